// The alarm's sound. Browsers play none before the user has clicked or typed in the page.

import { h } from "../dom.js";
import { t } from "../language.js";

const PAUSE_MS = 3500;
const TONES_HZ = [880, 660, 880, 660];
const TONE_S = 0.2;
const VOLUME = 0.25;

const audio = new AudioContext();
let rungAt = -Infinity;

audio.onstatechange = () => document.body.classList.toggle("audible", audio.state === "running");
audio.onstatechange();
for (const type of ["click", "keydown"]) addEventListener(type, () => audio.state !== "running" && audio.resume());

/** It shows only while the browser holds the sound back. Like any other click, one on it ends that. */
export const soundButton = () => h("button.sound", { type: "button" }, t("Turn on sound"));

export function ring() {
  if (audio.state !== "running" || performance.now() - rungAt < PAUSE_MS) return;
  rungAt = performance.now();
  const tone = new OscillatorNode(audio, { type: "triangle" });
  tone.connect(new GainNode(audio, { gain: VOLUME })).connect(audio.destination);
  TONES_HZ.forEach((hertz, index) => tone.frequency.setValueAtTime(hertz, audio.currentTime + index * TONE_S));
  tone.start();
  tone.stop(audio.currentTime + TONES_HZ.length * TONE_S);
}
