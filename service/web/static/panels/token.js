// The prompt for a read token.

import { byId } from "../common/dom.js";
import { keepToken, token } from "../data/api.js";

export function askForToken() {
  const dialog = byId("token-dialog");
  const input = dialog.querySelector("input");
  byId("token-refused").hidden = !token();
  input.value = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.returnValue) keepToken(input.value.trim());
      dialog.returnValue = "";
      resolve();
    };
  });
}
