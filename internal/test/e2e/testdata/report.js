// Tells the test what the page's video elements are doing, in a browser that it cannot drive.

setInterval(() => {
  const playing = [...document.querySelectorAll("video")].filter((video) => !video.paused && video.played.length > 0);
  const report = {
    played: playing.map(({ played }) => played.end(played.length - 1) - played.start(played.length - 1)),
    frames: playing.map((video) => video.getVideoPlaybackQuality().totalVideoFrames),
    captions: document.querySelector(".captions")?.textContent,
  };
  fetch("/report", { method: "POST", body: JSON.stringify(report) });
}, 250);
