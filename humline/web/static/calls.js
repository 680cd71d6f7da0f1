import { showAnswer } from "./answer.js";
import { ask, goOn, notice } from "./common.js";

for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

for (const button of document.querySelectorAll("[data-search]")) {
  button.addEventListener("click", () =>
    ask(button.dataset.search, { method: "POST" }).then(
      async (reply) => showAnswer(button.closest("section").querySelector(".again"), await reply.json()),
      (error) => notice(error.message),
    ),
  );
}

document.getElementById("erase")?.addEventListener("click", ({ target }) => {
  if (!confirm("Erase every call and hum from this caller? It cannot be undone.")) return;
  ask(`/api/calls?caller=${target.dataset.caller}`, { method: "DELETE" }).then(
    async (reply) => goOn("/calls", `Calls erased: ${(await reply.json()).calls}.`),
    (error) => notice(error.message),
  );
});
