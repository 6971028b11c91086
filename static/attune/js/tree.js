// The ARIA tree: folding, paging, selection and the arrow keys. The server decides the rows; this
// tells it how the viewer has arranged them.
"use strict";
{
  const tree = () => document.getElementById("tree");
  const rows = () => [...(tree()?.children ?? [])];
  const keyOf = (row) => (row?.id.startsWith("n") ? row.id.slice(1) : null);
  const levelOf = (row) => Number(row.ariaLevel);
  const refresh = () => document.dispatchEvent(new Event("attune:refresh"));
  const selected = () => new URLSearchParams(location.search).get("at");

  // What was folded outlasts a visit to another tab, or a search.
  const expansion = { open: [], shut: [] };
  let pages = {};
  let anchor = tree()?.dataset.anchor;
  let insist = false;
  let arriving = true;

  const keysWhere = (expanded) => rows().filter((row) => row.ariaExpanded === expanded).map(keyOf);

  const remember = () => {
    if (!tree() || "filtered" in tree().dataset) return;
    Object.assign(expansion, { open: keysWhere("true"), shut: keysWhere("false") });
  };

  document.addEventListener("attune:asking", ({ detail: view }) => {
    remember();
    const query = new URLSearchParams(location.search);
    const inUse = [document.activeElement, getSelection().anchorNode?.parentElement, tree()?.querySelector(".row:hover")];
    view.keep.push(...inUse.map((element) => keyOf(element?.closest("#tree .row"))).filter(Boolean));
    Object.assign(view, expansion, { anchor, insist });
    Object.assign(view.pages, pages);
    if (query.has("status") || query.has("q")) {
      view.shut = tree() && "filtered" in tree().dataset ? keysWhere("false") : [];
    }
  });

  const reveal = (address) => {
    [anchor, insist, arriving, pages] = [address, true, true, {}];
  };
  document.addEventListener("attune:reveal", ({ detail }) => reveal(detail));
  document.addEventListener("attune:moved", () => {
    if (!tree() || "filtered" in tree().dataset) reveal(selected());
  });

  const dress = () => {
    const all = rows();
    const current = all.find((row) => row === document.activeElement)
      ?? all.find((row) => row.ariaSelected === "true") ?? all[0];
    for (const row of all) {
      row.tabIndex = row === current ? 0 : -1;
      row.style.setProperty("--level", levelOf(row) - 1);
    }
  };

  const arrive = () => {
    const row = tree()?.querySelector("[aria-selected=true]");
    if (arriving && row) {
      const scroller = row.closest(".outline");
      const [box, frame] = [row, scroller].map((element) => element.getBoundingClientRect());
      if (box.bottom > frame.bottom || box.top < frame.top + box.height) {
        scroller.scrollTop += box.top - frame.top - frame.height / 2;
      }
    }
    [arriving, insist] = [false, false];
  };

  const setAt = (address) => {
    const url = new URL(location);
    url.searchParams.set("at", address);
    history.replaceState(null, "", url);
  };

  const select = (row) => {
    for (const other of rows()) other.ariaSelected = other === row ? "true" : null;
    setAt(keyOf(row));
    refresh();
  };

  const toggle = (row) => {
    const open = row.ariaExpanded !== "true";
    row.ariaExpanded = String(open);
    while (!open && row.nextElementSibling && levelOf(row.nextElementSibling) > levelOf(row)) {
      row.nextElementSibling.remove();
    }
    // The page no longer looks as the server last drew it.
    document.dispatchEvent(new Event("attune:edited"));
    refresh();
  };

  const focus = (row) => {
    row?.focus();
    dress();
  };

  const openAsPage = (row) => {
    if (keyOf(row)) location = tree().dataset.page.replace(/0\/$/, `${parseInt(keyOf(row))}/?at=${keyOf(row)}`);
  };

  const activate = (row) => (keyOf(row) ? select(row) : row.querySelector("[data-main], button")?.click());

  const KEYS = {
    ArrowDown: (row) => focus(row.nextElementSibling),
    ArrowUp: (row) => focus(row.previousElementSibling),
    ArrowRight(row) {
      if (row.ariaExpanded === "false") toggle(row);
      else if (row.ariaExpanded === "true") focus(row.nextElementSibling);
    },
    ArrowLeft(row) {
      if (row.ariaExpanded === "true") return toggle(row);
      const before = rows().slice(0, rows().indexOf(row));
      focus(before.findLast((other) => levelOf(other) < levelOf(row)));
    },
    Home: () => focus(rows()[0]),
    End: () => focus(rows().at(-1)),
    Enter: activate,
    " ": activate,
    o: openAsPage,
  };

  document.addEventListener("keydown", (event) => {
    const act = event.target.matches("#tree .row") && KEYS[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act(event.target);
  });

  document.addEventListener("click", ({ target }) => {
    const row = target.closest("#tree .row");
    if (!row) return;
    const cursor = target.closest("[data-cursor]")?.dataset.cursor;
    if (cursor !== undefined) {
      if (cursor) pages[row.dataset.level] = cursor;
      else delete pages[row.dataset.level];
      refresh();
    } else if (target.closest(".twisty") && row.ariaExpanded) toggle(row);
    else if (keyOf(row)) {
      select(row);
      // On a narrow screen the details are below the tree.
      if (matchMedia("(max-width: 1000px)").matches) document.getElementById("pane").scrollIntoView({ block: "nearest" });
    }
  });

  document.addEventListener("dblclick", ({ target }) => {
    const row = target.closest("#tree .row");
    if (row?.ariaExpanded && !target.closest(".twisty")) toggle(row);
  });

  document.addEventListener("attune:swapped", dress);
  document.addEventListener("attune:refreshed", arrive);

  let detailed = document.getElementById("summary").dataset.at;
  document.addEventListener("attune:swapped", () => {
    const { at } = document.getElementById("summary").dataset;
    if (at !== detailed) document.getElementById("pane").scrollTop = 0;
    detailed = at;
  });

  // The server chose what to show first. From here on, only the viewer changes it.
  anchor ??= detailed;
  if (!selected()) setAt(detailed);
  dress();
  arrive();
}
