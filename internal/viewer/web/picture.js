// Draws 4:2:0 frames on a canvas. frame.go lays the messages out.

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
  /** @type {ImageData | undefined} */
  #pixels;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    const context = canvas.getContext("2d", { alpha: false });
    if (!context) throw new Error("this browser cannot draw on a canvas");
    this.#context = context;
  }

  /** @param {Picture} picture */
  paint(picture) {
    const { canvas } = this.#context;
    if (canvas.width !== picture.width || canvas.height !== picture.height) {
      canvas.width = picture.width;
      canvas.height = picture.height;
      this.#pixels = undefined;
    }
    // Browsers refuse odd sizes, or stretch their colour planes out of place.
    if ("VideoFrame" in window && picture.width % 2 === 0 && picture.height % 2 === 0) {
      this.#paintNatively(picture);
    } else {
      this.#pixels ??= new ImageData(picture.width, picture.height);
      convert(picture, this.#pixels.data);
      this.#context.putImageData(this.#pixels, 0, 0);
    }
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

/**
 * @param {Picture} picture
 * @param {Uint8ClampedArray} rgba
 */
function convert({ width, height, bt709, fullRange, planes }, rgba) {
  const [kr, kb] = bt709 ? [0.2126, 0.0722] : [0.299, 0.114];
  const [black, lumaGain, chromaGain] = fullRange ? [0, 1, 1] : [16, 255 / 219, 255 / 224];
  const redPerCr = 2 * (1 - kr) * chromaGain;
  const bluePerCb = 2 * (1 - kb) * chromaGain;
  const greenPerRed = kr / (1 - kr - kb);
  const greenPerBlue = kb / (1 - kr - kb);
  const chromaWidth = (width + 1) >> 1;
  const chromaSize = chromaWidth * ((height + 1) >> 1);

  for (let y = 0, out = 0; y < height; y++) {
    const cbRow = width * height + (y >> 1) * chromaWidth;
    for (let x = 0; x < width; x++, out += 4) {
      const luma = (planes[y * width + x] - black) * lumaGain;
      const blue = (planes[cbRow + (x >> 1)] - 128) * bluePerCb;
      const red = (planes[cbRow + chromaSize + (x >> 1)] - 128) * redPerCr;
      rgba[out] = luma + red;
      rgba[out + 1] = luma - greenPerRed * red - greenPerBlue * blue;
      rgba[out + 2] = luma + blue;
      rgba[out + 3] = 255;
    }
  }
}
