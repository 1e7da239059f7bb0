// Watches the video elements of the audience's page and listens to its sound, knowing
// nothing of its scripts. Times are milliseconds since the page was opened.

const probe = {
  firstPicture: 0,
  /** @type {{ at: number, duration: number, what: string }[]} */
  stalls: [],
  /** @type {number[][]} when each picture flashed */
  flashes: [[], []],
  /** @type {number[]} */
  beeps: [],
};
Object.assign(window, { probe });

const minStall = 400; // more than the gap between the frames of any level

/**
 * @param {HTMLVideoElement} video
 * @param {number} n
 */
function watchPicture(video, n) {
  const context = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true }));
  let [last, wasBright] = [0, true];
  /** @type {VideoFrameRequestCallback} */
  const onFrame = (_, { expectedDisplayTime: at }) => {
    probe.firstPicture ||= at;
    if (last && at - last > minStall) probe.stalls.push({ at: last, duration: at - last, what: `picture ${n}` });
    // A picture that the page has chosen to leave out has not stalled.
    last = video.paused || video.parentElement?.dataset.level === "0" ? 0 : at;
    if (video.currentTime % 5 < 1.5) {
      context.drawImage(video, 4, 4, 1, 1, 0, 0, 1, 1);
      const bright = context.getImageData(0, 0, 1, 1).data[1] > 128;
      if (bright && !wasBright) probe.flashes[n].push(at);
      wasBright = bright;
    }
    video.requestVideoFrameCallback(onFrame);
  };
  video.requestVideoFrameCallback(onFrame);
}

/** @param {HTMLVideoElement} element */
function watchSound(element) {
  let stopped = 0;
  for (const event of ["pause", "waiting"]) element.addEventListener(event, () => (stopped ||= element.played.length && performance.now()));
  element.addEventListener("playing", () => {
    if (stopped) probe.stalls.push({ at: stopped, duration: performance.now() - stopped, what: "sound" });
    stopped = 0;
  });
  addEventListener("click", () => {
    const context = new AudioContext();
    const ear = new AnalyserNode(context, { fftSize: 16384 });
    context.createMediaElementSource(element).connect(ear);
    ear.connect(context.destination);
    const samples = new Float32Array(ear.fftSize);
    setInterval(() => {
      const end = context.currentTime;
      ear.getFloatTimeDomainData(samples);
      const first = samples.findIndex((sample) => sample > 0.2);
      if (first < 1000 || end !== context.currentTime) return;
      const { contextTime = 0, performanceTime = 0 } = context.getOutputTimestamp();
      const at = performanceTime + 1000 * (end - (samples.length - first) / context.sampleRate - contextTime);
      if (at - (probe.beeps.at(-1) ?? -Infinity) > 1000) probe.beeps.push(at);
    }, 100);
  }, { once: true });
}

addEventListener("load", () => {
  const [sound, ...pictures] = document.querySelectorAll("video");
  watchSound(sound);
  pictures.forEach(watchPicture);
});
