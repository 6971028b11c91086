// Keeps the page up to date: told by server-sent events where there are any, else by polling.
//
// Other scripts dispatch `attune:refresh` when the viewer has changed what is to be shown, and add
// what they know of the view to the detail of `attune:asking`. `attune:refreshed` follows each answer.
"use strict";
{
  const POLL_MS = 300;
  const BACKSTOP_MS = 3000;
  const RETRY_MS = 1000;
  const REST_MS = 200;
  const PATIENCE_MS = 30000;

  const light = document.getElementById("live");
  let { mark, digests } = light?.dataset ?? {};
  let stream, timer, restUntil = 0;
  let busy = false, wanted = false, outdated = false;

  const announce = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }));

  const show = (state, words) => {
    light.dataset.state = state;
    if (light.textContent !== words) light.textContent = words;
  };

  const later = (delay) => {
    clearTimeout(timer);
    if (!document.hidden) timer = setTimeout(ask, delay);
  };

  const ask = () => {
    wanted = busy;
    if (!busy) htmx.trigger(light, "attune:fetch");
  };

  const soon = () => (busy ? ask() : later(restUntil - performance.now()));

  const listen = () => {
    if (!light.dataset.stream || document.hidden) return;
    if (stream && stream.readyState !== EventSource.CLOSED) return;
    stream = new EventSource(light.dataset.stream);
    stream.onmessage = stream.onerror = soon;
  };

  const letGo = () => {
    clearTimeout(timer);
    stream?.close();
  };

  const configure = ({ detail }) => {
    const view = { pages: {}, pins: {}, keep: [] };
    announce("attune:asking", view);
    detail.path = location.pathname + location.search;
    detail.timeout = PATIENCE_MS;
    detail.headers["Attune-View"] = JSON.stringify(view);
    detail.headers["Attune-Digests"] = digests || "none";
    if (mark) detail.headers["Attune-Mark"] = mark;
    [busy, outdated] = [true, false];
  };

  const judge = ({ detail }) => {
    const header = (name) => detail.xhr.getResponseHeader(name);
    // An answer to an older view would undo what the viewer has just done, and one that is not
    // ours, such as a proxy's sign-in page, must never be swapped in.
    if (outdated || !header("Attune-Mark")) detail.shouldSwap = false;
    else [mark, digests] = [header("Attune-Mark"), header("Attune-Digests")];
  };

  const conclude = ({ detail: { xhr } }) => {
    busy = false;
    if (xhr.getResponseHeader("HX-Redirect")) return letGo();
    const isOurs = xhr.status === 204 || xhr.getResponseHeader("Attune-Mark");
    if (!isOurs && xhr.status >= 200 && xhr.status < 500 && xhr.status !== 429) {
      letGo();
      return location.reload(); // the page itself says what is wrong
    }
    if (!isOurs) {
      show("lost", "reconnecting…");
      return later(RETRY_MS);
    }
    show("live", "live");
    listen();
    if (!outdated) announce("attune:refreshed");
    restUntil = performance.now() + (xhr.status === 200 ? REST_MS : 0);
    if (outdated) later(0);
    else if (wanted) soon();
    else later(stream?.readyState === EventSource.OPEN ? BACKSTOP_MS : POLL_MS);
  };

  if (light) {
    light.addEventListener("htmx:configRequest", configure);
    light.addEventListener("htmx:beforeSwap", judge);
    light.addEventListener("htmx:afterRequest", conclude);
    document.addEventListener("attune:refresh", () => {
      [mark, outdated] = [null, true];
      ask();
    });
    document.addEventListener("attune:edited", () => (digests = null));
    document.addEventListener("visibilitychange", () => (document.hidden ? letGo() : ask()));
    addEventListener("pagehide", letGo);
    addEventListener("pageshow", () => {
      listen();
      later(POLL_MS);
    });
  }
}
