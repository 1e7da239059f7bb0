// What the sender tells the page, and how the page tells it things.

/**
 * @typedef {{ width: number, height: number, frameRate: number }} Format
 * @typedef {Format & { hidden: boolean, camera: string, browser: boolean, withSound: boolean }} PictureState
 * @typedef {{ muted: boolean, level: number, source: string, microphone: boolean }} SoundState
 * @typedef {{ id: string, name: string, admitted: boolean }} Guest
 * @typedef {{ id: string, name: string }} Device
 *
 * @typedef {object} Stats
 * @property {number} time
 * @property {number} rate
 * @property {number} parity_rate
 * @property {number} viewers
 * @property {{ viewers: number, loss: number }[] | null} audience
 * @property {string} [trouble]
 *
 * @typedef {object} State
 * @property {string} name
 * @property {boolean} live
 * @property {Stats} stats
 * @property {number} webViewers
 * @property {boolean} captions
 * @property {{ name: string, size: number, free: number } | null} recording
 * @property {string} link
 * @property {string} command
 * @property {PictureState[]} pictures
 * @property {SoundState | null} sound
 * @property {{ link: string, list: Guest[] }} guests
 */

import { byId, setText } from "/viewer/dom.js";

/** The sender's answer to a request that it will not carry out. */
export class Refusal extends Error {}

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
export async function request(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Refusal((await response.text()).trim());
  return response;
}

/**
 * @param {string} path
 * @param {{ on?: boolean, id?: string, text?: string }} [command]
 */
export function post(path, command = {}) {
  return request(path, { method: "POST", body: JSON.stringify(command) });
}

/**
 * Does what the user has asked for, and shows why if it fails.
 * @param {() => Promise<unknown>} action
 */
export async function attempt(action) {
  showFailure("");
  try {
    await action();
  } catch (error) {
    showFailure(explain(error));
  }
}

/** @param {string} text */
export function showFailure(text) {
  setText(byId("failure"), text);
}

/** @param {unknown} error */
function explain(error) {
  if (!(error instanceof Error)) return String(error);
  if (error.name === "NotAllowedError") return "Nothing was shared. If that was not your choice, allow it in the browser's and the system's privacy settings.";
  if (error.name === "NotFoundError") return "The browser finds no such camera or microphone.";
  if (error.name === "NotReadableError") return "The device cannot be opened: close any other program that is using it.";
  return `That did not work: ${error.message}`;
}

/** @param {number} milliseconds */
export function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
