// Part of the Connect step: open an amplifier directly, with no other program.

import { $, element, fill, write } from "./dom.js";

const LAST = "bci-stream-board";

export function boardForm(link) {
  const option = ({ name, title }) => Object.assign(element("option", "", title), { value: name });
  const send = (type, fields) =>
    link.send(type, fields).then(
      () => write("board-error", null),
      (error) => write("board-error", error.message),
    );

  /** Fill a list, and keep its choice if that is still there. */
  function offer(list, items, wanted) {
    fill(list, items, option);
    if (items.some(({ name }) => name === wanted)) list.value = wanted;
  }

  function show() {
    const boards = link.state?.boards;
    $("board").hidden = !boards;
    if (!boards) return;
    const { installed, offered, ports, open } = boards;
    const [name, port] = (localStorage.getItem(LAST) ?? "").split("\n");
    const listed = ports.map(({ name, title }) => ({ name, title: `${name} (${title})` }));
    offer($("board-name"), offered, $("board-name").value || name);
    if (!listed.length) listed.push({ name: "", title: "Plug its dongle in" });
    offer($("board-port"), listed, $("board-port").value || port);
    $("board-port").hidden = !offered.find(({ name }) => name === $("board-name").value).serial;
    $("board-missing").hidden = installed;
    $("board-choice").hidden = !installed || !!open;
    $("board-open").hidden = !open;
    if (!open) return;
    write("board-title", [open.title, open.port].filter(Boolean).join(" on "));
    write("board-state", open.failed ? "Trying again" : open.problem ? "Waiting" : "Sending");
    $("board-state").className = `pill ${open.failed ? "bad" : open.problem ? "" : "good"}`;
  }

  link.on("state", show);
  $("board-name").onchange = show;
  $("board-release").onclick = () => send("release").then(() => $("board-name").focus());
  $("board").onsubmit = (event) => {
    event.preventDefault();
    const [text, port] = [$("board-name").value, $("board-port").value];
    localStorage.setItem(LAST, `${text}\n${port}`);
    send("board", { text, port }).then(() => $("board-release").focus());
  };
}
