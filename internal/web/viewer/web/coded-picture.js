// Has the browser decode H.264, through Media Source. message.go lays the messages out.

import { connect } from "./connection.js";

// Times are in seconds, and the video's are the sender's.
const silentDelay = 0.15; // behind the frames' arrival, when there is no sound to follow
const arrivalWindow = 2; // over which the most punctual frame sets that clock
const tolerance = 0.02; // of error, within which the speed is left alone
const catchUpTime = 0.5;
const maxSpeedChange = 0.5;
const maxError = 0.4; // beyond which it seeks
const maxSoundOffset = 3; // sound that is further from the frames is of another run of the sender
const maxGap = 3; // between frames, as picture.go has it
const kept = 10; // of what has been played
const maxWaiting = 512; // frames

const headerSize = 28;

/**
 * @typedef {object} Frame
 * @property {number} time
 * @property {number} number one more than the frame's before
 * @property {number} aspect width to height of the whole picture, as shown
 * @property {string} codec empty unless it is a key frame
 * @property {Uint8Array<ArrayBuffer>} segments
 */

/**
 * @param {ArrayBuffer} message
 * @returns {Frame}
 */
function parseFrame(message) {
  const header = new DataView(message);
  return {
    time: header.getFloat64(0),
    number: header.getUint32(8),
    aspect: header.getFloat32(12),
    codec: new TextDecoder().decode(new Uint8Array(message, 16, headerSize - 16)).trim(),
    segments: new Uint8Array(message, headerSize),
  };
}

/** One stream on a video element, from a key frame on. */
class Stream {
  #video;
  #source = new MediaSource();
  /** @type {SourceBuffer | undefined} */
  #buffer;
  /** @type {Frame[]} */
  #waiting = [];
  #start;

  /**
   * @param {HTMLVideoElement} video
   * @param {string} type
   * @param {number} start the time of its first frame
   */
  constructor(video, type, start) {
    this.#video = video;
    this.#start = start;
    const open = () => {
      URL.revokeObjectURL(video.src);
      this.#buffer = this.#source.addSourceBuffer(type);
      this.#buffer.onupdateend = () => this.#append();
      this.#append();
    };
    this.#source.addEventListener("sourceopen", open, { once: true });
    video.src = URL.createObjectURL(this.#source);
  }

  get failed() {
    return this.#video.error !== null || this.#waiting.length > maxWaiting;
  }

  /** @param {Frame} frame */
  add(frame) {
    this.#waiting.push(frame);
    this.#append();
  }

  /**
   * Plays a little faster or slower to meet a time, or else seeks it.
   * @param {number} time
   */
  follow(time) {
    const video = this.#video;
    if (video.seeking || video.buffered.length === 0) return;
    const error = Math.max(time, this.#start) - video.currentTime;
    if (Math.abs(error) > maxError || video.currentTime < this.#start - tolerance) {
      video.currentTime = Math.max(time, this.#start);
    } else {
      const change = Math.abs(error) < tolerance ? 0 : error / catchUpTime;
      video.playbackRate = 1 + Math.min(Math.max(change, -maxSpeedChange), maxSpeedChange);
    }
    if (video.paused && time >= this.#start) video.play().catch(() => {}); // the next frame tries again
  }

  #append() {
    const buffer = this.#buffer;
    if (!buffer || buffer.updating || this.#source.readyState !== "open" || this.failed) return;
    const [frame] = this.#waiting;
    if (!frame) return;
    if (frame.time - this.#start > 2 * kept) {
      this.#start = frame.time - kept;
      buffer.remove(0, this.#start);
      return;
    }
    this.#waiting.shift();
    buffer.appendBuffer(frame.segments);
  }
}

export class CodedPicture {
  #video;
  #heard;
  #show;
  /** @type {Stream | undefined} */
  #stream;
  /** @type {Frame | undefined} */
  #last;
  /** @type {{ at: number, transit: number }[]} */
  #arrivals = [];

  /**
   * Follows the frames at path.
   * @param {string} path
   * @param {HTMLVideoElement} video
   * @param {() => number | undefined} heard the sender's time of the sound, if there is any
   * @param {(state: { aspect?: number, unsupported?: boolean }) => void} show has no aspect while there is no picture
   */
  constructor(path, video, heard, show) {
    this.#video = video;
    this.#heard = heard;
    this.#show = show;
    Object.assign(video, { muted: true, playsInline: true, disablePictureInPicture: true });
    connect(path, (socket) => ({ data }) => {
      socket.send("");
      if (data.byteLength > 0) return this.#take(parseFrame(data));
      this.#stream = this.#last = undefined;
      show({});
    });
  }

  /** @param {Frame} frame */
  #take(frame) {
    const last = this.#last;
    const sameRun = last !== undefined && Math.abs(frame.time - last.time) < maxGap;
    const continues = sameRun && frame.number === last.number + 1 && !this.#stream?.failed;
    if (!continues && !this.#restart(frame)) return;
    this.#last = frame;
    this.#stream?.add(frame);
    this.#stream?.follow(this.#timeToShow(frame));
  }

  /**
   * Reports whether a stream could start with the frame.
   * @param {Frame} frame
   */
  #restart({ codec, time, aspect }) {
    this.#last = undefined;
    if (!codec) return false;
    const type = `video/mp4; codecs="${codec}"`;
    if (!globalThis.MediaSource?.isTypeSupported(type)) {
      this.#show({ unsupported: true });
      return false;
    }
    this.#stream = new Stream(this.#video, type, Math.max(time, 0));
    this.#arrivals = [];
    this.#show({ aspect });
    return true;
  }

  /** @param {Frame} frame which has just come */
  #timeToShow({ time }) {
    const now = performance.now() / 1000;
    this.#arrivals = this.#arrivals.filter(({ at }) => at > now - arrivalWindow);
    this.#arrivals.push({ at: now, transit: now - time });
    const heard = this.#heard();
    if (heard !== undefined && Math.abs(heard - time) < maxSoundOffset) return Math.min(heard, time);
    return Math.min(now - Math.min(...this.#arrivals.map(({ transit }) => transit)) - silentDelay, time);
  }
}
