// Light or dark: the system's choice, until the viewer makes one. It runs before the first paint.
"use strict";
{
  const root = document.documentElement;
  if (localStorage.attuneTheme) root.dataset.theme = localStorage.attuneTheme;

  document.addEventListener("click", ({ target }) => {
    if (!target.closest("[data-switch-theme]")) return;
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
    localStorage.attuneTheme = root.dataset.theme === system ? "" : root.dataset.theme;
  });
}
