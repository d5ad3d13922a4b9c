// The one dialog that asks before a change: for a name, a person, or just a yes.

import { $, element, write } from "./dom.js";

/**
 * `act(text, choice)` makes the change. The dialog stays open, with the reason, if that fails.
 * `field` is { label, value } for a text field, and `choices` is a list of [value, words].
 * With choices, the field shows only for the choice whose value is "".
 */
export function ask({ title, text, field, choices = [], verb, danger = false }, act) {
  const dialog = $("question");
  const choice = () => dialog.querySelector(":checked")?.value;
  $("question-title").replaceChildren(...title);
  write("question-text", text);
  write("question-error", null);
  write("confirm", verb);
  $("confirm").className = danger ? "primary danger" : "primary";
  $("question-choices").replaceChildren(
    ...choices.map(([value, words]) => {
      const radio = Object.assign(element("input", ""), { type: "radio", name: "choice", value, required: true });
      return element("label", "", radio, element("bdi", "", words));
    }),
  );
  Object.assign($("answer"), { value: field?.value ?? "", ariaLabel: field?.label, placeholder: field?.label ?? "" });
  (dialog.onchange = () => ($("answer").hidden = !field || (choices.length > 0 && choice() !== "")))();

  const submit = async (event) => {
    event.preventDefault();
    try {
      await act($("answer").value, choice());
      dialog.close();
    } catch (error) {
      write("question-error", error.message);
    }
  };
  dialog.querySelector("form").onsubmit = submit;
  $("cancel").onclick = () => dialog.close();
  dialog.showModal(); // the focus goes to the first control, which for a deletion is Cancel
  $("answer").select();
}
