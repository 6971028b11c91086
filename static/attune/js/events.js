// Log lines follow the newest while the viewer is at the bottom, and hold still otherwise.
"use strict";
{
  const NEAR_PIXELS = 8;
  const logs = () => [...document.querySelectorAll("[data-lines]")];
  // By each log's id, so that selecting another step starts afresh.
  const cursors = new Map();
  const turning = new Map();
  let beingRead = new Set();

  const isBeingRead = (log) => {
    const selection = getSelection();
    const isSelecting = !selection.isCollapsed && selection.containsNode(log, true);
    return isSelecting || log.scrollHeight - log.scrollTop - log.clientHeight > NEAR_PIXELS;
  };

  document.addEventListener("attune:asking", ({ detail: view }) => {
    const at = new URLSearchParams(location.search).get("at");
    for (const log of logs()) {
      const name = log.dataset.lines;
      const first = log.querySelector("div.line");
      if (name === "pane" && log.id !== `lines-pane${at}`) continue;
      if (cursors.get(log.id)) view.pages[name] = cursors.get(log.id);
      else if (first && isBeingRead(log) && !turning.has(log.id)) view.pins[name] = Number(first.id.split("-").pop());
    }
  });

  const follow = () => {
    for (const log of logs()) if (!beingRead.has(log.id)) log.scrollTop = log.scrollHeight;
  };

  document.addEventListener("attune:swapping", () => {
    beingRead = new Set(logs().filter(isBeingRead).map((log) => log.id));
  });
  document.addEventListener("attune:swapped", follow);

  document.addEventListener("attune:refreshed", () => {
    for (const log of logs()) {
      if (turning.has(log.id)) log.scrollTop = turning.get(log.id).startsWith(">") ? 0 : log.scrollHeight;
    }
    turning.clear();
  });

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-lines] [data-cursor]");
    if (!button) return;
    for (const map of [cursors, turning]) map.set(button.closest("[data-lines]").id, button.dataset.cursor);
    document.dispatchEvent(new Event("attune:refresh"));
  });

  follow();
}
