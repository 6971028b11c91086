// An htmx swap that changes only what differs, so focus, selection, scroll and typing stay.
// Each top-level element of a response replaces the one with its id.
//
//   data-keep    a refresh leaves it alone
//   data-drawn   its children belong to a script
//   data-dirty   it holds what someone has typed, so it stays even when the server drops it
"use strict";
{
  const VIEWERS_OWN = new Set(["style", "open", "tabindex", "data-dirty"]);

  const morph = (old, fresh) => {
    for (const { name } of [...old.attributes]) {
      if (!fresh.hasAttribute(name) && !VIEWERS_OWN.has(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    if (!old.matches("[data-drawn], textarea")) morphChildren(old, fresh);
  };

  const morphChildren = (parent, fresh) => {
    const keyed = new Map([...parent.children].map((child) => [child.id, child]));
    const unkeyed = [...parent.childNodes].filter((child) => !child.id);
    const pairs = [...fresh.childNodes].map((node) => {
      const alike = (other) => other?.nodeName === node.nodeName;
      if (node.id) return [alike(keyed.get(node.id)) ? keyed.get(node.id) : null, node];
      const at = unkeyed.findIndex(alike);
      return [at < 0 ? null : unkeyed.splice(0, at + 1).pop(), node];
    });
    // Moving a node would lose its focus, so what goes is removed first, and the rest stay put.
    const staying = new Set(pairs.map(([old]) => old));
    for (const child of [...parent.childNodes]) {
      if (!staying.has(child) && !child.hasAttribute?.("data-dirty")) child.remove();
    }
    let cursor = parent.firstChild;
    for (const [old, node] of pairs) {
      while (cursor && !staying.has(cursor)) cursor = cursor.nextSibling;
      if (old && old === cursor) cursor = cursor.nextSibling;
      else parent.insertBefore(old ?? node, cursor);
      if (old instanceof Element) {
        if (!old.hasAttribute("data-keep")) morph(old, node);
      } else if (old && old.data !== node.data) old.data = node.data;
    }
  };

  const announce = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }));

  htmx.defineExtension("morph", {
    handleSwap(style, target, fragment) {
      if (style !== "morph") return false;
      announce("attune:swapping", fragment);
      const focused = document.activeElement;
      for (const fresh of [...fragment.children]) {
        const old = document.getElementById(fresh.id);
        if (!old) continue;
        morph(old, fresh);
        htmx.process(old);
      }
      if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
      announce("attune:swapped");
      return [];
    },
  });
}
