// One person's days, models and sittings, and the buttons that rename, export and delete them.

import { ask } from "./ask.js";
import { drawDays } from "./chart.js";
import { $, attempt, button, element, fill, plural, write } from "./dom.js";
import { personFacts, playAs } from "./people.js";
import { moment, outOf, percent, tasks } from "./words.js";

export function personStep(link) {
  let person = null;
  const send = (type, fields) => link.send(type, { person: person.id, ...fields });

  function modelRow([{ id, number, began, trials, accuracy, pair, comparison, problem }, current]) {
    const facts = [
      trials && plural(trials, "trial"),
      pair && pair !== "left-right" && tasks(pair).join(" against "),
      accuracy && `${percent(accuracy)} cross-validated`,
      comparison && `${comparison.new} of ${comparison.trials} in its test, where the model then live got ${comparison.present}`,
    ];
    const title = id ? `Model ${number}` : "Population model";
    const use = button("", "Use", () => attempt(() => send("use", { text: id })));
    use.ariaLabel = `Use ${title}`;
    return element(
      "li",
      "",
      element("span", "", element("b", "", title), id ? ` · ${moment(began)}` : ""),
      element("span", "note", problem ?? (id ? facts.filter(Boolean).join(" · ") : "Trained on other people only")),
      current ? element("span", "pill good", "Current") : problem ? "" : use,
    );
  }

  function sittingRow({ id, began, trials, score }) {
    const question = {
      title: [`Take away the sitting of ${moment(began)}?`],
      text: "It will belong to nobody, and you can give it to anyone. No file is deleted. Later models keep what they learned from it.",
      verb: "Take away",
    };
    return element(
      "li",
      "",
      element("b", "", moment(began)),
      element("span", "note", `${plural(trials, "trial")} · ${score.trials ? outOf(score) : "not scored"}`),
      button("link note", "Not theirs", () => ask(question, () => send("take back", { sitting: id }))),
    );
  }

  link.on("people", (message) => {
    if ($("person-step").hidden) return;
    if (!(person = message.person)) return void (location.hash = "people");
    const { name, id, days, models, sittings, current, channel_names: names, simulated } = person;
    $("person-name").replaceChildren(element("bdi", "", name));
    write("person-facts", personFacts(person));
    drawDays($("chart"), days);
    write(
      "chart-note",
      days.length
        ? `Each ${simulated ? "simulated " : ""}practice trial was decided before the decoder learned its answer, ` +
            "and one with no decision counts as wrong. The bars are 95% intervals: where they overlap much, the change may be luck."
        : "Each day of practice adds a point here.",
    );
    const listed = [{ id: "" }, ...models.map((model, index) => ({ ...model, number: index + 1 }))].reverse();
    fill($("models"), listed.map((model) => [model, model.id === (current ?? "")]), modelRow);
    fill($("sittings"), sittings.toReversed(), sittingRow);
    write("person-electrodes", names.length ? `Electrode names: ${names.join(", ")}` : !sittings.length && "None yet.");
    $("export").href = `page/people/${encodeURIComponent(id)}.zip`;
    $("person-step").ariaBusy = null;
  });

  const named = (before, after = "") => [before, element("bdi", "", person.name), after];
  $("person-play").onclick = () => playAs(link, person.id);
  $("rename").onclick = () =>
    ask({ title: named("Rename "), field: { label: "Name", value: person.name }, verb: "Rename" }, (text) =>
      send("rename", { text }),
    );
  $("delete").onclick = () => {
    const { name, sittings, models } = person;
    const text =
      `This erases their ${plural(sittings.length, "sitting")} and ${plural(models.length, "model")} from the disk, ` +
      "with every recording, and cannot be undone. To keep a copy, export them first.";
    ask({ title: named("Delete ", "?"), text, verb: "Delete for good", danger: true }, () => send("delete", { text: name }));
  };
  return { enter: () => ($("person-step").ariaBusy = true) }; // until it shows this person, not the last one
}
