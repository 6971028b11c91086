// The shortcuts that work anywhere on a page.
"use strict";
{
  const one = (selector) => document.querySelector(selector);
  const showKeys = () => one("#keys").showModal();
  const ACTIONS = {
    "/": () => one("#find")?.focus(),
    "?": showKeys,
    t: () => one("#tree [tabindex='0']")?.focus(),
    c: () => one(".banner [data-reveal]")?.click(),
  };
  let previous;

  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.closest("input:not([type=checkbox]), textarea, select, dialog")) return;
    const page = previous === "g" && one(`.top [data-key="${CSS.escape(event.key)}"]`);
    const action = page ? () => page.click() : ACTIONS[event.key];
    previous = event.key;
    if (!action) return;
    event.preventDefault();
    action();
  });

  one("[data-show-keys]").addEventListener("click", showKeys);
}
