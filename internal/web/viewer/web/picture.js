// Draws 4:2:0 frames on a canvas. message.go lays the messages out.

/**
 * @typedef {object} Picture
 * @property {number} width
 * @property {number} height
 * @property {number} aspect width to height of the whole picture, as shown
 * @property {boolean} bt709 or else BT.601
 * @property {boolean} fullRange
 * @property {Uint8Array<ArrayBuffer>} planes
 */

const headerSize = 24;

/**
 * @param {ArrayBuffer} message
 * @returns {Picture}
 */
export function parsePicture(message) {
  const header = new DataView(message, 8); // after the time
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

export class Renderer {
  #context;
  #pixels = new ImageData(1, 1);

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    const context = canvas.getContext("2d", { alpha: false });
    if (!context) throw new Error("this browser cannot draw on a canvas");
    this.#context = context;
  }

  /** @param {Picture} picture */
  render(picture) {
    const { width, height } = picture;
    if (this.#pixels.width !== width || this.#pixels.height !== height) {
      Object.assign(this.#context.canvas, { width, height });
      this.#pixels = new ImageData(width, height);
    }
    convert(picture, this.#pixels);
    this.#context.putImageData(this.#pixels, 0, 0);
  }
}

// Sums are in 1/256 of a level, and offset so that none is negative.
const offset = 384;
const clip = Uint8Array.from({ length: 1024 }, (_, i) => Math.min(Math.max(i - offset, 0), 255));

/**
 * Turns Y'CbCr into R'G'B'. A VideoFrame could, but without a GPU Chromium's is
 * slower than this, and renders BT.709's blue too weakly.
 * @param {Picture} picture
 * @param {ImageData} pixels of the same size
 */
function convert({ width, height, bt709, fullRange, planes }, pixels) {
  const [kr, kb] = bt709 ? [0.2126, 0.0722] : [0.299, 0.114];
  const [black, lumaGain, chromaGain] = fullRange ? [0, 256, 256] : [16, (256 * 255) / 219, (256 * 255) / 224];
  const redPerCr = Math.round(2 * (1 - kr) * chromaGain) | 0;
  const bluePerCb = Math.round(2 * (1 - kb) * chromaGain) | 0;
  const greenPerCr = Math.round((redPerCr * kr) / (1 - kr - kb)) | 0;
  const greenPerCb = Math.round((bluePerCb * kb) / (1 - kr - kb)) | 0;
  const levels = Int32Array.from({ length: 256 }, (_, y) => (y - black) * lumaGain + 256 * (offset + 0.5));

  const words = new Int32Array(pixels.data.buffer); // red lowest, as every browser's CPU is little-endian
  const chromaWidth = (width + 1) >> 1;
  const chromaSize = chromaWidth * ((height + 1) >> 1);
  for (let y = 0, at = 0; y < height; y++) {
    for (let end = at + width, chromaAt = width * height + (y >> 1) * chromaWidth; at < end; chromaAt++) {
      const cb = planes[chromaAt] - 128;
      const cr = planes[chromaAt + chromaSize] - 128;
      const red = cr * redPerCr;
      const green = cb * greenPerCb + cr * greenPerCr;
      const blue = cb * bluePerCb;
      for (const stop = Math.min(at + 2, end); at < stop; at++) {
        const luma = levels[planes[at]];
        words[at] = clip[(luma + red) >> 8] | (clip[(luma - green) >> 8] << 8) | (clip[(luma + blue) >> 8] << 16) | (255 << 24);
      }
    }
  }
}
