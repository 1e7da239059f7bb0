package ingest

import (
	"bytes"
	"image"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const (
	// maxHold is the longest that a frame waits, even if the two tracks' times are far apart.
	maxHold = 1200 * time.Millisecond
	// maxQueuedBytes bounds the pictures that wait. It is half a second of 4K.
	maxQueuedBytes = 192 << 20
	// maxQueuedFrames bounds each track's frames.
	maxQueuedFrames = 128

	// soundTolerance is how far a packet may be played from its time. It is over half a
	// packet, so that dropping one never calls for adding one.
	soundTolerance = 15 * time.Millisecond
	// maxSoundSlew is one sample, by which the sender can move each packet unheard.
	maxSoundSlew = time.Second / ffmpeg.SampleRate
)

// picture is a decoded frame.
type picture struct {
	image.YCbCr
	format codec.Format
	memory []byte
}

// set copies a frame, and reports whether it has the size of its format.
func (p *picture) set(f ffmpeg.Frame) bool {
	width, height := f.Format.Width, f.Format.Height
	luma, chroma := width*height, (width+1)/2*((height+1)/2)
	if len(f.Data) != luma+2*chroma {
		return false
	}
	p.format, p.memory = f.Format, append(p.memory[:0], f.Data...)
	p.YCbCr = image.YCbCr{
		Y: p.memory[:luma], Cb: p.memory[luma:][:chroma], Cr: p.memory[luma+chroma:],
		YStride: width, CStride: (width + 1) / 2, SubsampleRatio: image.YCbCrSubsampleRatio420, Rect: image.Rect(0, 0, width, height),
	}
	return true
}

// queued is a frame that waits for its time.
type queued struct {
	at      time.Duration // by the source's clock; of sound, the packet's end
	arrived time.Duration
	picture *picture
	packet  []byte
}

// playoutBuffer holds a stream's frames until their time. It is given the time.
type playoutBuffer struct {
	clock    playoutClock
	pictures []queued
	packets  []queued
	spare    []*picture
}

// restart forgets the last connection.
func (b *playoutBuffer) restart() {
	b.clock = playoutClock{maxJitter: b.clock.maxJitter, segmented: b.clock.segmented}
	for len(b.pictures) > 0 {
		b.recycle(b.popPicture())
	}
	b.packets = nil
}

func (b *playoutBuffer) add(f ffmpeg.Frame, now time.Duration) {
	if f.Sound {
		end := f.Time + ffmpeg.OpusFrame
		b.clock.observe(soundTrack, end, now)
		kept := b.packets[max(len(b.packets)-maxQueuedFrames+1, 0):]
		b.packets = append(kept, queued{at: end, arrived: now, packet: bytes.Clone(f.Data)})
		return
	}
	b.clock.observe(pictureTrack, f.Time, now)
	// A backlog passes through without filling the queue.
	for b.full() || len(b.pictures) > 1 && b.due(b.pictures[1]) <= now {
		b.recycle(b.popPicture())
	}
	p := new(picture)
	if last := len(b.spare) - 1; last >= 0 {
		p, b.spare = b.spare[last], b.spare[:last]
	}
	if p.set(f) {
		b.pictures = append(b.pictures, queued{at: f.Time, arrived: now, picture: p})
	}
}

// full reports whether another picture would push one out.
func (b *playoutBuffer) full() bool {
	n := len(b.pictures)
	return n == maxQueuedFrames || n > 0 && n*len(b.pictures[0].picture.memory) >= maxQueuedBytes
}

// early reports whether a frame of a source that comes in segments should wait to be added.
func (b *playoutBuffer) early(f ffmpeg.Frame, now time.Duration) bool {
	if !b.clock.segmented || !b.clock.started {
		return false
	}
	lead := f.Time + b.clock.offset - now
	crowded := b.full() && b.due(b.pictures[0]) > now
	return crowded || lead > maxHold-2*ffmpeg.OpusFrame && lead < maxSegmentLead
}

func (b *playoutBuffer) due(q queued) time.Duration {
	return min(q.at+b.clock.offset, q.arrived+maxHold)
}

func (b *playoutBuffer) popPicture() *picture {
	p := b.pictures[0].picture
	b.pictures = slices.Delete(b.pictures, 0, 1)
	return p
}

// recycle takes back a picture that is no longer in use, if there is one.
func (b *playoutBuffer) recycle(p *picture) {
	if p != nil {
		b.spare = append(b.spare, p)
	}
}

// takePicture returns the newest picture that is due, or nil.
func (b *playoutBuffer) takePicture(now time.Duration) (newest *picture) {
	for len(b.pictures) > 0 && b.due(b.pictures[0]) <= now {
		b.recycle(newest)
		newest = b.popPicture()
	}
	return newest
}

// takePacket returns the sound that is to end at a time, or silence, and when the next is to.
func (b *playoutBuffer) takePacket(end time.Duration) (packet []byte, next time.Duration) {
	next = end + ffmpeg.OpusFrame
	for len(b.packets) > 0 {
		head := b.packets[0]
		lead := b.due(head) - end
		if lead > soundTolerance {
			break
		}
		b.packets = b.packets[1:]
		if lead >= -soundTolerance {
			return head.packet, next + min(max(lead, -maxSoundSlew), maxSoundSlew)
		}
	}
	return ffmpeg.OpusSilence, next
}
