// Building and timing the page. Text always goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), { className });
  made.append(...children);
  return made;
}

export function shape(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

/** The children for a message in which whatever stands between backticks is code. */
export const prose = (text) =>
  text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? element("code", "", part) : part));

/** Set an element's text, and hide it if there is none. The same text is not read out again. */
export function write(id, text) {
  if ($(id).matches(".notice")) fill($(id), [text || ""], (message) => element("span", "", ...prose(message)));
  else if ($(id).textContent !== (text || "")) $(id).textContent = text || "";
  $(id).hidden = !text;
}

export const button = (className, words, onclick) => Object.assign(element("button", className, words), { onclick });

/** Do what the user asked, and show the reason at the top of the page if it fails. */
export async function attempt(action) {
  write("error", null);
  try {
    await action();
  } catch (error) {
    write("error", error.message);
    $("error").scrollIntoView({ block: "nearest" });
  }
}

const drawn = new WeakMap();

/** Give a parent one child for each item, unless the items are those that it has. */
export function fill(parent, items, draw) {
  const key = JSON.stringify(items);
  if (drawn.get(parent) !== key) parent.replaceChildren(...items.map(draw));
  drawn.set(parent, key);
}

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** A promise that fails once `signal` aborts. `begin(resolve)` returns a function that undoes it. */
export function until(signal, begin) {
  const { promise, resolve, reject } = Promise.withResolvers();
  signal.throwIfAborted();
  const abort = () => reject(signal.reason);
  const undo = begin(resolve);
  signal.addEventListener("abort", abort);
  return promise.finally(() => {
    signal.removeEventListener("abort", abort);
    undo();
  });
}

export function sleep(seconds, signal) {
  return until(signal, (resolve) => {
    const timer = setTimeout(resolve, seconds * 1000);
    return () => clearTimeout(timer);
  });
}

/** Run `draw`, and give the `performance.now()` time at which its frame went to the screen. */
export function displayed(draw, signal) {
  return until(signal, (resolve) => {
    let frame = requestAnimationFrame(() => {
      draw();
      frame = requestAnimationFrame(resolve); // the next frame begins as this one is shown
    });
    return () => cancelAnimationFrame(frame);
  });
}
