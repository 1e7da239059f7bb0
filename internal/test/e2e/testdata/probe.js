// Watches a page's canvas and listens to its loudspeaker, knowing nothing of its scripts.
// For each flash, it notes the loudest sample nearby, and how many milliseconds later
// the beep began.

/** @type {{ peak: number, lag: number }[]} */
const flashes = [];
Object.assign(window, { flashes });

/** @type {AnalyserNode | undefined} */
let ear;
AudioNode.prototype.connect = new Proxy(AudioNode.prototype.connect, {
  apply(connect, node, args) {
    if (args[0] instanceof AudioDestinationNode) node.connect((ear = new AnalyserNode(node.context, { fftSize: 32768 })));
    return Reflect.apply(connect, node, args);
  },
});

let wasBright = true;
CanvasRenderingContext2D.prototype.putImageData = new Proxy(CanvasRenderingContext2D.prototype.putImageData, {
  apply(draw, context, args) {
    if (context.canvas === document.querySelector("canvas")) {
      const bright = args[0].data[0] > 128;
      // What is drawn in one refresh is on the screen at the next.
      if (bright && !wasBright) requestAnimationFrame(() => setTimeout(compare, 300, performance.now()));
      wasBright = bright;
    }
    return Reflect.apply(draw, context, args);
  },
});

/** @param {number} seen */
function compare(seen) {
  if (!(ear?.context instanceof AudioContext)) return;
  const { context } = ear;
  const samples = new Float32Array(ear.fftSize);
  let end;
  do {
    end = context.currentTime;
    ear.getFloatTimeDomainData(samples);
  } while (end !== context.currentTime);
  const peak = Math.max(...samples);
  const began = end - (samples.length - samples.findIndex((sample) => sample >= peak / 2)) / context.sampleRate;
  const { contextTime = 0, performanceTime = 0 } = context.getOutputTimestamp();
  flashes.push({ peak, lag: performanceTime + 1000 * (began - contextTime) - seen });
}
