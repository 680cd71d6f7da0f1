// An answer as people see it: the best songs, and the hum laid over the first one's melody.

import { element } from "./common.js";

const VERDICTS = {
  match: "That's it",
  unsure: "It may be",
  no_match: "Not in this catalog",
  no_tune: "No tune to be heard",
  too_short: "Too short",
};
const ADVICE = {
  no_match: "Try the chorus, or add the song to the catalog.",
  no_tune: "Come closer to the microphone, and sing “ta-ta”.",
  too_short: "Hum for at least five seconds.",
};
const LEAST_SEMITONES = 14;

// `pitches` has a MIDI pitch or null every `hop` seconds; `melody` has rows of pitch, seconds and start.
export function picture(pitches, hop, melody = [], seconds = pitches.length * hop) {
  const heard = pitches.filter((pitch) => pitch !== null).sort((a, b) => a - b);
  const ends = [0.02, 0.98].map((share) => heard[Math.floor(share * heard.length)] ?? 57);
  const all = [...ends, ...melody.map(([pitch]) => pitch)];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const height = Math.max(LEAST_SEMITONES, high - low + 4);
  const steps = pitches.map((pitch, n) => {
    const isJoined = pitches[n - 1] && Math.abs(pitch - pitches[n - 1]) < 4;
    return pitch === null ? "" : `${isJoined ? "L" : "M"}${(n * hop).toFixed(3)} ${-pitch}`;
  });
  const bars = melody.map(([pitch, length, x]) =>
    element("rect", { class: "note", x, y: -pitch - 0.45, width: 0.96 * length, height: 0.9 }),
  );
  const label = melody.length ? "The pitch of the hum, over the melody that it matched" : "The pitch of the hum";
  const viewBox = `0 ${-(low + high + height) / 2} ${seconds} ${height}`;
  const frame = { class: "pitch", viewBox, preserveAspectRatio: "none", role: "img", "aria-label": label };
  return element("svg", frame, ...bars, element("path", { class: "voice", d: steps.join("") }));
}

function row(hit) {
  const from = `${Math.floor(hit.start_seconds / 60)}:${String(Math.floor(hit.start_seconds % 60)).padStart(2, "0")}`;
  const play = element("button", {
    class: "play",
    "data-play": `/api/songs/${hit.id}/sound?start=${hit.start_seconds}`,
    "aria-pressed": "false",
    "aria-label": `Play ${hit.title} from ${from}`,
  });
  const names = element(
    "div",
    { class: "grow" },
    element("a", { href: `/catalog/${hit.id}`, dir: "auto" }, hit.title),
    element("small", {}, hit.artist && element("bdi", {}, hit.artist), hit.artist && " · ", `from ${from}`),
    hit.lyrics && element("q", { dir: "auto" }, hit.lyrics),
  );
  const chance = hit.score > 0.99 ? "99%" : hit.score < 0.01 ? "<1%" : `${Math.round(100 * hit.score)}%`;
  return element("li", {}, play, names, element("span", { class: "figure chance", title: "The chance" }, chance));
}

export function showAnswer(place, { status, hits, reason, picture: drawn }) {
  const isFound = status === "match" || status === "unsure";
  const rest = hits.slice(isFound ? 1 : 0);
  const melody = isFound && drawn ? drawn.melody : [];
  const legend = [element("span", { class: "voice" }, "The hum"), element("span", { class: "note" }, "The melody")];
  const card = element(
    "div",
    { class: "card stack" },
    element("h2", {}, VERDICTS[status]),
    isFound && element("ul", { class: "rows best" }, row(hits[0])),
    !isFound && element("p", {}, reason && `Humline ${reason}. `, ADVICE[status]),
    drawn?.pitches.some(Boolean) && picture(drawn.pitches, drawn.hop_seconds, melody),
    melody.length && element("p", { class: "legend" }, ...legend),
    rest.length && element("h3", {}, isFound ? "Or perhaps" : "These came nearest"),
    rest.length && element("ol", { class: "rows" }, ...rest.map(row)),
  );
  place.replaceChildren(card);
  place.focus({ preventScroll: true });
  card.firstChild.scrollIntoView({ block: "nearest" });
}
