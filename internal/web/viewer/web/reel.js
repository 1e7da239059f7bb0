// Holds pictures back until their sound is heard.

// A picture that is drawn now reaches the screen a refresh later, and the next
// chance to draw is as long again: half of that is taken early.
const lead = 0.025;
const overdue = 0.025;
const mostWait = 1.5; // a picture further ahead is of another run of the sender
const mostHeld = 48;

/** @template Picture */
export class Reel {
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
    /** @type {(time: number, by: number) => boolean} */
    const late = (time, by) => heard === undefined || time + by <= heard + lead || time > heard + mostWait;
    // Frames that came in a bunch are all drawn, unless that would leave them behind.
    const passed = () => (heard === undefined ? frames[1]?.acknowledged : frames.length > 1 && late(frames[1].time, overdue));
    while (passed()) this.#take();

    const due = frames.length > mostHeld || (frames.length > 0 && late(frames[0].time, 0));
    const picture = due ? this.#take() : undefined;
    while (frames.length > mostHeld) this.#take();
    for (const frame of frames) if (!late(frame.time, 0)) this.#settle(frame);
    return picture;
  }

  #take() {
    const [frame] = this.#frames.splice(0, 1);
    this.#settle(frame);
    return frame.picture;
  }

  /** @param {{ acknowledged: boolean }} frame */
  #settle(frame) {
    if (!frame.acknowledged) this.#acknowledge();
    frame.acknowledged = true;
  }
}
