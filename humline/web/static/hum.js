import { picture, showAnswer } from "./answer.js";
import { ask, onFiles, stopPlaying } from "./common.js";
import { HOP_SECONDS, recordHum } from "./microphone.js";

const [button, prompt, live, answer] = ["hum", "prompt", "live", "answer"].map((id) => document.getElementById(id));
const TROUBLES = {
  NotAllowedError: "The microphone was refused. Allow it in the browser's settings for this site, or choose a file.",
  NotFoundError: "No microphone was found. Plug one in, or choose a file.",
};
let recording = null;

function show(state, label, text) {
  [button.className, button.textContent, prompt.textContent] = [state, label, text];
}

async function search(sound) {
  show("busy", "Hum", "Searching…");
  try {
    const reply = await ask("/api/search?picture=true", { method: "POST", body: sound });
    live.hidden = true;
    showAnswer(answer, await reply.json());
    show("", "Hum", "Press to hum another.");
  } catch (error) {
    show("", "Hum", error.message);
  }
}

function draw(pitches) {
  live.hidden = false;
  live.replaceChildren(picture(pitches, HOP_SECONDS, [], Math.max(10, pitches.length * HOP_SECONDS)));
}

button.addEventListener("click", async () => {
  if (recording) return recording.abort();
  if (button.className === "busy") return;
  if (!navigator.mediaDevices) return show("", "Hum", "Browsers allow the microphone only over HTTPS. Choose a file.");
  stopPlaying();
  answer.replaceChildren();
  recording = new AbortController();
  show("listening", "Stop", "Listening. It stops when you do.");
  const sound = await recordHum(recording.signal, draw).catch((error) =>
    show("", "Hum", TROUBLES[error.name] ?? "The microphone cannot be opened. Close what is using it, or choose a file."),
  );
  recording = null;
  if (sound) search(sound);
});

onFiles(document.getElementById("file"), ([file]) => recording || search(file));
