// The form that asks for a private talk's passphrase.

import { element, setText } from "./dom.js";

/**
 * Returns the form, hidden.
 * @param {(passphrase: string) => Promise<string>} submit returns why it was refused, or nothing
 */
export function passphraseForm(submit) {
  const input = Object.assign(element("input"), { type: "password", id: "passphrase", required: true, autocomplete: "off" });
  const label = Object.assign(element("label", "", "Passphrase"), { htmlFor: input.id });
  const refusal = Object.assign(element("p"), { role: "alert" });
  const form = element("form", "passphrase", label, input, element("button", "primary", "Watch"), refusal);
  form.hidden = true;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    setText(refusal, "");
    setText(refusal, await submit(input.value));
    input.select();
  });
  return form;
}
