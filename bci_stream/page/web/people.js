// The first step: who is playing, and the sittings that belong to nobody yet.

import { ask } from "./ask.js";
import { $, attempt, button, element, fill, plural, write } from "./dom.js";
import { moment, when } from "./words.js";

export const playAs = (link, person) => attempt(() => link.send("pick", { person }).then(goOn));
const goOn = () => (location.hash = "connect");

export function personFacts({ trials, last, simulated }) {
  if (!last) return "No trials yet";
  return `${plural(trials, simulated ? "simulated trial" : "trial")} · last practised ${when(last)}`;
}

export function peopleStep(link) {
  let people = [];

  function personRow([person, playing]) {
    const { id, name } = person;
    const initial = [...new Intl.Segmenter().segment(name)][0]?.segment.toUpperCase() ?? "";
    const pick = button("pick", "", () => playAs(link, id));
    pick.append(
      Object.assign(element("i", "initial", initial), { ariaHidden: true }),
      element("b", "", element("bdi", "", name), playing ? element("span", "pill good", "Playing") : ""),
      element("span", "note", personFacts(person)),
    );
    const more = Object.assign(element("a", "", "Details"), { href: `#person/${id}`, ariaLabel: `Details: ${name}` });
    return element("li", "", pick, more);
  }

  function unownedRow({ id, began, trials, channels, models, simulated }) {
    const facts = [plural(trials, simulated ? "simulated trial" : "trial"), plural(channels, "channel"), plural(models, "model")];
    const question = () => ({
      title: [`Whose is the sitting of ${moment(began)}?`],
      text: "Its files stay where they are, and you can undo this under the person's details.",
      choices: people.length ? [...people.map(({ id, name }) => [id, name]), ["", "Someone new"]] : [],
      field: { label: "Their name" },
      verb: "Give",
    });
    const give = (text, person) => link.send(person ? "give" : "add", { text, person, sitting: id });
    return element(
      "li",
      "",
      element("b", "", moment(began)),
      element("span", "note", `${facts.join(" · ")} · in ${id}`),
      button("", "Give to…", () => ask(question(), give)),
    );
  }

  const showPeople = () =>
    fill($("people"), people.map((person) => [person, person.id === link.state?.player?.id]), personRow);

  link.on("state", showPeople);
  link.on("people", ({ unowned, damaged, folder, ...message }) => {
    people = message.people;
    showPeople();
    write("adding-title", people.length ? "Someone new" : "What is your name?");
    $("add").classList.toggle("primary", !people.length);
    $("unowned-card").hidden = !unowned.length;
    fill($("unowned"), unowned, unownedRow);
    fill($("damaged"), damaged, (file) =>
      element("p", "notice caution", `${file} cannot be read, so it is not listed. No recording was touched.`),
    );
    write("kept-in", `Everything is kept in ${folder}, on the computer that runs bci-stream.`);
  });

  $("guest").onclick = () => playAs(link, "");
  $("adding").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await link.send("add", { text: $("new-name").value });
      $("adding").reset();
      write("adding-error", null);
      goOn();
    } catch (error) {
      write("adding-error", error.message);
    }
  };
}
