// Holds pictures back until their sound is heard.

// Times are in seconds. A picture that is drawn now reaches the screen one refresh
// later, and the next chance to draw is another refresh away. At 60 Hz, drawing one
// and a half refreshes early centres the error.
const lead = 0.025;
const maxLateness = 0.025; // of the next frame, before the one ahead of it is skipped
const maxWait = 1.5; // a picture further ahead is of another run of the sender
const maxFrames = 48;

/**
 * Reports whether a frame's time has come. Without sound it always has.
 * @param {number} time the frame's
 * @param {number | undefined} heard the sound's
 * @param {number} margin by how much the time must have passed
 */
function isDue(time, heard, margin = 0) {
  if (heard === undefined) return true;
  const otherRun = time > heard + maxWait;
  return otherRun || time + margin <= heard + lead;
}

/** @template Picture */
export class FrameQueue {
  /** @type {{ time: number, picture: Picture, acknowledged: boolean }[]} */
  #frames = [];
  #acknowledge;

  /**
   * The receiver sends only a few frames ahead of our acknowledgements, and they
   * come only from next. So a hidden tab, which draws nothing, is sent nothing.
   * @param {() => void} acknowledge
   */
  constructor(acknowledge) {
    this.#acknowledge = acknowledge;
  }

  get empty() {
    return this.#frames.length === 0;
  }

  /**
   * @param {number} time the sender's, in seconds
   * @param {Picture} picture
   */
  add(time, picture) {
    this.#frames.push({ time, picture, acknowledged: false });
  }

  /**
   * Returns the picture to draw at this refresh, if any.
   * @param {number | undefined} heard the sender's time of the sound, if there is any
   */
  next(heard) {
    const frames = this.#frames;
    while (this.#shouldSkip(heard)) this.#take();

    const overflowing = frames.length > maxFrames;
    const due = frames.length > 0 && isDue(frames[0].time, heard);
    const picture = overflowing || due ? this.#take() : undefined;
    while (frames.length > maxFrames) this.#take();

    // Frames that wait for their sound must not stop the receiver from sending more.
    for (const frame of frames) {
      if (!isDue(frame.time, heard)) this.#acknowledgeOnce(frame);
    }
    return picture;
  }

  /**
   * Frames that came in a burst are all drawn, unless that would leave them behind.
   * @param {number | undefined} heard
   */
  #shouldSkip(heard) {
    if (this.#frames.length < 2) return false;
    const following = this.#frames[1];
    if (heard === undefined) return following.acknowledged; // it waited for sound that has stopped
    return isDue(following.time, heard, maxLateness);
  }

  #take() {
    const [frame] = this.#frames.splice(0, 1);
    this.#acknowledgeOnce(frame);
    return frame.picture;
  }

  /** @param {{ acknowledged: boolean }} frame */
  #acknowledgeOnce(frame) {
    if (!frame.acknowledged) this.#acknowledge();
    frame.acknowledged = true;
  }
}
