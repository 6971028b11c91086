// Copies the whole of a value, of which the page may show only a preview.
"use strict";
{
  const say = (detail) => document.dispatchEvent(new CustomEvent("attune:say", { detail }));

  // The clipboard's own interface exists only on HTTPS and on localhost.
  const copyBySelecting = (text) => {
    const area = Object.assign(document.createElement("textarea"), { value: text, className: "unseen" });
    const focused = document.activeElement;
    focused.after(area);
    area.select();
    const copied = document.execCommand("copy");
    area.remove();
    focused.focus();
    if (!copied) throw new Error("the browser refused");
  };

  document.addEventListener("click", async ({ target }) => {
    const url = target.closest("[data-copy]")?.dataset.copy;
    if (!url) return;
    try {
      const response = await fetch(url);
      if (!response.ok) throw new Error(`the server answered ${response.status}`);
      const text = await response.text();
      await (navigator.clipboard ? navigator.clipboard.writeText(text) : copyBySelecting(text));
      say("Copied.");
    } catch (error) {
      say(`Not copied: ${error.message}`);
    }
  });
}
