// Draws the rows' bars and the axis that they share. A live bar grows without asking the server.
"use strict";
{
  const { now, duration } = window.attuneTimes;
  const SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];
  const DAYS = [1, 2, 7, 14, 30, 90, 365, 3650];
  const STEPS = [1, 2, 5, 10, 20, 50, 100, 200, 500, ...SECONDS.map((n) => n * 1e3), ...DAYS.map((n) => n * 864e5)];
  const TICK_PIXELS = 76;

  const parse = (text, present) => {
    const parts = text.split(" ").filter(Boolean);
    const end = /^\d/.test(parts.at(-1)) ? Number(parts.pop()) : present;
    const starts = parts.map((part) => Number(part.slice(1)));
    return parts.map((part, n) => ({ kind: part[0], from: starts[n], to: starts[n + 1] ?? end }));
  };

  const fill = (parent, items, paint) => {
    while (parent.children.length > items.length) parent.lastChild.remove();
    items.forEach((item, n) => paint(parent.children[n] ?? parent.appendChild(document.createElement("i")), item));
  };

  const draw = () => {
    const tree = document.getElementById("tree");
    if (!tree) return;
    const ticks = document.getElementById("ticks");
    const room = Math.max(1, Math.floor(ticks.clientWidth / TICK_PIXELS));
    const present = now() - Date.parse(tree.dataset.origin);
    const bars = [...tree.querySelectorAll(".bar")].map((bar) => [bar, parse(bar.dataset.bar, present)]);
    const span = Math.max(1, ...bars.map(([, stretches]) => stretches.at(-1)?.to ?? 0));
    const percent = (ms) => `${Math.min(100, (100 * Math.max(0, ms)) / span).toFixed(2)}%`;

    for (const [bar, stretches] of bars) {
      fill(bar, stretches, (piece, { kind, from, to }) => {
        piece.className = kind;
        Object.assign(piece.style, { left: percent(from), width: percent(to - from) });
      });
    }
    const step = STEPS.find((size) => span / size <= room) ?? span;
    const marks = Array.from({ length: Math.ceil(span / step) }, (_, n) => n * step);
    fill(ticks, marks, (tick, at) => {
      tick.textContent = at ? duration(at / 1000).replace(".0", "") : "0";
      tick.style.left = percent(at);
    });
    tree.style.setProperty("--tick", percent(step));
  };

  draw();
  document.addEventListener("attune:swapped", draw);
  addEventListener("resize", draw);
  setInterval(() => document.querySelector("#tree [data-as=since]") && !document.hidden && draw(), 500);
}
