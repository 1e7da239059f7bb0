// Draws 4:2:0 frames on a canvas. frame.go lays the messages out.

import { convert } from "./colour.js";

/**
 * @typedef {object} Picture
 * @property {number} width
 * @property {number} height
 * @property {number} aspect width to height of the whole picture, as shown
 * @property {boolean} bt709 or else BT.601
 * @property {boolean} fullRange
 * @property {Uint8Array<ArrayBuffer>} planes
 */

const headerSize = 16;

/**
 * @param {ArrayBuffer} message
 * @returns {Picture}
 */
export function parsePicture(message) {
  const header = new DataView(message);
  const width = header.getUint16(0);
  const height = header.getUint16(2);
  return {
    width,
    height,
    aspect: (width * header.getUint32(4)) / (height * header.getUint32(8)),
    bt709: header.getUint8(12) === 1,
    fullRange: header.getUint8(13) === 1,
    planes: new Uint8Array(message, headerSize),
  };
}

export class Painter {
  #context;
  #format = "";
  /** @type {ImageData | undefined} set while the page converts the colours itself */
  #pixels;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#context = contextOf(canvas);
  }

  /** @param {Picture} picture */
  paint(picture) {
    const { width, height, bt709, fullRange } = picture;
    const format = [width, height, bt709, fullRange].join();
    if (format !== this.#format) {
      this.#format = format;
      Object.assign(this.#context.canvas, { width, height });
      this.#pixels = this.#browserGetsItRight(picture) ? undefined : new ImageData(width, height);
    }
    if (this.#pixels) {
      convert(picture, this.#pixels);
      this.#context.putImageData(this.#pixels, 0, 0);
    } else {
      this.#paintNatively(picture);
    }
  }

  /**
   * Tries the browser's conversion on a strong blue. Not all heed the matrix and
   * range, and Chromium without a GPU renders BT.709's blue too weakly.
   * @param {Picture} like
   */
  #browserGetsItRight(like) {
    // Browsers refuse odd sizes, or stretch their colour planes out of place.
    if (!("VideoFrame" in window) || like.width % 2 === 1 || like.height % 2 === 1) return false;
    const blue = (/** @type {number} */ width, /** @type {number} */ height) => {
      const area = width * height;
      const planes = new Uint8Array(1.5 * area).fill(60).fill(200, area).fill(120, 1.25 * area);
      return { ...like, width, height, planes };
    };
    const want = new ImageData(2, 2);
    convert(blue(2, 2), want);
    this.#paintNatively(blue(like.width, like.height));

    // Reading the canvas itself would make the browser take it off the GPU.
    const copy = contextOf(document.createElement("canvas"));
    copy.drawImage(this.#context.canvas, 0, 0);
    return copy.getImageData(0, 0, 1, 1).data.every((got, i) => Math.abs(got - want.data[i]) <= 3);
  }

  /**
   * Leaves the conversion to the browser's GPU or vector code.
   * @param {Picture} picture
   */
  #paintNatively({ width, height, bt709, fullRange, planes }) {
    const frame = new VideoFrame(planes, {
      format: "I420",
      codedWidth: width,
      codedHeight: height,
      timestamp: 0,
      // sRGB's primaries and curve, so that the matrix is the only conversion.
      colorSpace: { matrix: bt709 ? "bt709" : "smpte170m", fullRange, primaries: "bt709", transfer: "iec61966-2-1" },
    });
    this.#context.drawImage(frame, 0, 0);
    frame.close();
  }
}

/** @param {HTMLCanvasElement} canvas */
function contextOf(canvas) {
  const context = canvas.getContext("2d", { alpha: false });
  if (!context) throw new Error("this browser cannot draw on a canvas");
  return context;
}
