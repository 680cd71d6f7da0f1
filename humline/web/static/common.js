// What every page does: ask the API, say things, play sounds, take dropped files. Text is only ever set as text.

export function element(tag, attributes = {}, ...children) {
  const isShape = ["svg", "path", "rect"].includes(tag);
  const made = isShape ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.filter(Boolean));
  return made;
}

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export async function ask(url, options) {
  const reply = await fetch(url, options).catch(() => {
    throw new Error("Humline cannot be reached. Is it still running?");
  });
  if (reply.status === 401) location.assign("/sign-in");
  if (!reply.ok) throw new Error(sentence((await reply.json().catch(() => ({}))).reason ?? "something went wrong"));
  return reply;
}

let fading;
export function notice(text) {
  const place = document.getElementById("notice");
  place.textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => (place.textContent = ""), 6000);
}

export function goOn(url, text) {
  sessionStorage.notice = text;
  location.assign(url);
}

export function onFiles(input, take) {
  input.addEventListener("change", () => {
    if (input.files.length) take([...input.files]);
    input.value = "";
  });
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop" && event.dataTransfer.files.length) take([...event.dataTransfer.files]);
    });
  }
}

const player = new Audio();
let playing = null;

export function stopPlaying() {
  player.pause();
  playing?.setAttribute("aria-pressed", "false");
  playing = null;
}

player.addEventListener("ended", stopPlaying);
document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-play]");
  if (!button) return;
  const wasPlaying = button === playing;
  stopPlaying();
  if (wasPlaying) return;
  (playing = button).setAttribute("aria-pressed", "true");
  try {
    const sound = await (await ask(button.dataset.play)).blob();
    if (playing !== button) return;
    URL.revokeObjectURL(player.src);
    player.src = URL.createObjectURL(sound);
    await player.play();
  } catch (error) {
    if (playing !== button) return;
    stopPlaying();
    notice(error.message);
  }
});

if (sessionStorage.notice) notice(sessionStorage.notice);
delete sessionStorage.notice;
