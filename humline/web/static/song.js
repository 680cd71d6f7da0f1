import { ask, goOn, notice } from "./common.js";

const form = document.getElementById("edit");
const url = `/api/songs/${form.dataset.song}`;
const before = new FormData(form);

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const changes = [...new FormData(form)].filter(([name, value]) => value !== before.get(name));
  const body = JSON.stringify(Object.fromEntries(changes));
  ask(url, { method: "PATCH", headers: { "Content-Type": "application/json" }, body }).then(
    () => goOn(location.pathname, "Saved."),
    (error) => notice(error.message),
  );
});

document.getElementById("remove").addEventListener("click", () => {
  if (!confirm(`Remove “${before.get("title")}” from the catalog?`)) return;
  ask(url, { method: "DELETE" }).then(
    () => goOn("/catalog", "Removed."),
    (error) => notice(error.message),
  );
});
