// Records one hum, follows its pitch as it comes, and knows when it is over. The search hears it afresh.

export const HOP_SECONDS = 0.032;
const LONGEST_SECONDS = 20;
const FIRST_SOUND_SECONDS = 10; // how long one may think
const LEAST_VOICE_SECONDS = 2; // with less, a pause is not the end
const PAUSE_SECONDS = 1.6;
const RAW = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, channelCount: 1 };

// The first clear dip of the normalised difference function (de Cheveigné and Kawahara's YIN), or null.
function pitchOf(samples, rate) {
  const longest = Math.floor(rate / 70);
  const dips = [1];
  for (let lag = 1, total = 0; lag < longest; lag++) {
    let sum = 0;
    for (let n = 0; n < samples.length - longest; n++) sum += (samples[n] - samples[n + lag]) ** 2;
    total += sum;
    dips.push((sum * lag) / total);
    const [before, dip, after] = dips.slice(-3);
    if (lag > 3 && dip < 0.25 && after > dip) {
      const period = lag - 1 + (before - after) / (2 * (before - 2 * dip + after));
      return 69 + 12 * Math.log2(rate / period / 440);
    }
  }
  return null;
}

function thinned(samples, factor) {
  const sums = new Float32Array(Math.floor(samples.length / factor));
  for (let n = 0; n < sums.length * factor; n++) sums[Math.floor(n / factor)] += samples[n];
  return sums;
}

function asWav(samples, rate) {
  const ascii = (text) => new TextEncoder().encode(text);
  const numbers = (...values) => new Uint32Array(values);
  const format = numbers(16, 1 | (1 << 16), rate, 2 * rate, 2 | (16 << 16)); // PCM, mono, 16 bits
  const sound = Int16Array.from(samples, (sample) => 32767 * Math.max(-1, Math.min(1, sample)));
  const size = sound.byteLength;
  return new Blob([ascii("RIFF"), numbers(36 + size), ascii("WAVEfmt "), format, ascii("data"), numbers(size), sound]);
}

// Resolves to a WAV file, once the hum is over or `signal` is aborted. `onPitches` is told each step.
export async function recordHum(signal, onPitches) {
  const context = new AudioContext();
  let stream;
  try {
    await context.audioWorklet.addModule("/static/capture.js");
    stream = await navigator.mediaDevices.getUserMedia({ audio: RAW });
    const tap = new AudioWorkletNode(context, "capture", { numberOfOutputs: 0 });
    context.createMediaStreamSource(stream).connect(tap);
    const rate = context.sampleRate;
    const [hop, factor] = [Math.round(rate * HOP_SECONDS), Math.max(1, Math.round(rate / 12000))];
    const samples = new Float32Array(rate * (FIRST_SOUND_SECONDS + LONGEST_SECONDS));
    const pitches = [];
    let [length, loud, voice, first, last] = [0, 0, 0, Infinity, 0];
    await new Promise((finish) => {
      if (signal.aborted) finish();
      signal.addEventListener("abort", finish);
      stream.getTracks()[0].addEventListener("ended", finish);
      tap.port.onmessage = ({ data }) => {
        if (length + data.length > samples.length) return finish();
        samples.set(data, length);
        length += data.length;
        if (length < (pitches.length + 2) * hop) return;
        const frame = thinned(samples.subarray(length - Math.round(1.5 * hop), length), factor);
        const [level, now] = [Math.hypot(...frame), length / rate];
        const pitch = level > 0.12 * loud ? pitchOf(frame, rate / factor) : null; // not the voices further off
        pitches.push(pitch);
        if (pitch && pitches.at(-2)) {
          loud += (level - loud) * (level > loud ? 0.1 : 0.01);
          [voice, first, last] = [voice + HOP_SECONDS, Math.min(first, now), now];
        }
        onPitches(pitches);
        const patience = voice >= LEAST_VOICE_SECONDS ? PAUSE_SECONDS : voice > 0.5 ? 3 : FIRST_SOUND_SECONDS;
        if (now - last > patience || now - first > LONGEST_SECONDS) finish();
      };
    });
    tap.port.onmessage = null;
    return asWav(samples.subarray(0, length), rate);
  } finally {
    stream?.getTracks().forEach((track) => track.stop());
    context.close();
  }
}
