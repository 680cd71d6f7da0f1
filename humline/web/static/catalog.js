import { ask, element, notice, onFiles, sentence } from "./common.js";

const form = document.getElementById("find");
const uploads = document.getElementById("uploads");
const SHOWN_REMARKS = 20;
let [latest, typing, queue] = [0, null, Promise.resolve()];

async function refresh() {
  const turn = ++latest;
  try {
    const fresh = new DOMParser().parseFromString(await (await ask(location.href)).text(), "text/html");
    if (turn === latest) document.getElementById("songs").replaceWith(fresh.getElementById("songs"));
  } catch (error) {
    notice(error.message);
  }
}

form.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    history.replaceState(null, "", `?${new URLSearchParams(new FormData(form))}`);
    refresh();
  }, 120);
});

// Not `fetch`, which tells nothing of an upload's progress.
function send(file, bar) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("POST", `/api/songs?${new URLSearchParams({ name: file.name })}`);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
    request.upload.onload = () => bar.removeAttribute("value");
    request.onloadend = () => {
      const reason = request.response?.reason ?? "it could not be sent; zip a folder first, and keep under 1 GB";
      resolve(request.response?.files ?? [{ source: file.name, status: "refused", reason, warnings: [] }]);
    };
    request.send(file);
  });
}

function report(outcomes, names, bar) {
  const counts = {};
  for (const { status } of outcomes) counts[status] = (counts[status] ?? 0) + 1;
  const tags = Object.entries(counts).map(([status, count]) =>
    element("span", { class: `tag ${status}` }, outcomes.length > 1 ? `${count} ${status}` : status),
  );
  const remarks = outcomes.flatMap(({ source, reason, warnings }) =>
    [reason, ...warnings].filter(Boolean).map((text) => (outcomes.length > 1 ? `${source}: ${text}` : sentence(text))),
  );
  const lines = remarks.map((text) => element("small", {}, text));
  const more = lines.splice(SHOWN_REMARKS);
  names.append(...lines, more.length ? element("details", {}, element("summary", {}, `${more.length} more`), ...more) : "");
  bar.replaceWith(...tags);
}

onFiles(document.getElementById("files"), (files) => {
  uploads.hidden = false;
  for (const file of files) {
    const bar = element("progress", { value: 0, "aria-label": `Adding ${file.name}` });
    const names = element("div", { class: "grow" }, file.name);
    uploads.firstElementChild.append(element("li", {}, names, bar));
    queue = queue.then(async () => {
      report(await send(file, bar), names, bar);
      refresh();
    });
  }
});
