#!/bin/busybox sh
# The first process of the machine that camera_linux_test.go boots. Each result
# is one line on the console: "@NAME TEXT".

/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
for module in /modules/*; do insmod "$module"; done
vivid=$(ls /modules/*vivid*)
ip link set lo up

# await PATTERN FILE waits until the file holds the pattern.
await() { until grep -qE "$1" "$2" 2>/dev/null; do sleep 0.2; done; }

# refused NAME [SOURCE] reports how sending a source fails.
refused() {
  message=$(layercast send $2 --iface lo --group 239.255.9.1:9000 --duration 1s 2>&1)
  echo "@$1 exit $?: $message"
}

# broadcast starts a receiver and a sender, asking for a size that vivid lacks.
broadcast() {
  rm -f out.y4m sent received stats
  layercast recv --iface lo --layers 1 --out out.y4m 2>received &
  receiver=$!
  await Listening received
  layercast send --iface lo --size 330x190 --fps 5 --rates 600k --stats stats 2>sent &
  sender=$!
}

frames_sent() { tail -n 1 stats 2>/dev/null | sed -n 's/.*"frames":\([0-9]*\).*/\1/p' | grep . || echo 0; }

# await_frames waits for enough new frames to fill the picture.
await_frames() {
  goal=$(($(frames_sent) + 10))
  until [ "$(frames_sent)" -ge $goal ]; do sleep 0.3; done
}

# conclude NAME ends the broadcast, and reports the last frame received.
conclude() {
  await_frames
  kill $sender && wait $sender && await "has ended" received && kill $receiver && wait $receiver
  echo "@$1-log exit $?:" $(cat sent)
  echo "@$1 $({ head -n 1 out.y4m; tail -c $((6 + 320 * 180 * 3 / 2)) out.y4m; } | gzip | base64 -w 0)"
}

# 100% bars with no text over them.
setcontrol /dev/video0 "Test Pattern=1" "OSD Text Mode=2" "Y'CbCr Encoding=2" "Quantization=1"
refused missing /dev/video9
refused metadata /dev/video1
echo "@doctor" $(layercast doctor --iface lo)
broadcast
await Sending sent
refused busy
conclude full-709

# The camera goes, and comes back under a new number, mirrored, in other colours.
setcontrol /dev/video0 "Y'CbCr Encoding=0" "Quantization=0"
broadcast
await Playing received
mv /dev/video0 /dev/unplugged
setcontrol /dev/unplugged "Sensor Flipped Horizontally=1" "Y'CbCr Encoding=2" "Quantization=1" Disconnect=1
await "is lost" sent
mv /dev/unplugged /dev/video12
await "is back" sent
conclude replugged

# A multi-planar camera stalls while a child process runs, as the microphone's does.
# This FFmpeg gives sound, and would keep any device that it inherited.
rmmod vivid
rm /dev/video12
insmod "$vivid" multiplanar=2
printf '#!/bin/sh\nwhile head -c 800 /dev/zero | tr "\\0" "\\370"; do sleep 0.2; done\n' >/bin/ffmpeg
chmod +x /bin/ffmpeg
setcontrol /dev/video0 "Test Pattern=1" "OSD Text Mode=2"
broadcast
await Playing received
setcontrol /dev/video0 "Percentage of Dropped Buffers=100"
await "is lost" sent
setcontrol /dev/video0 "Percentage of Dropped Buffers=0" "Sensor Flipped Horizontally=1"
await "video0 is back" sent
conclude stalled

poweroff -f
