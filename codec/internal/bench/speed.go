package main

import (
	"errors"
	"fmt"
	"time"
)

const fiveLayers = "256k,512k,1024k,2048k,4096k"

// job is a command to time.
type job struct {
	name    string
	cores   int
	command []string
	twice   bool // two copies run at once
	usage        // the minimum of each, over the rounds
}

// compare runs the jobs in turn, again and again, so that a busy spell slows them all alike.
func (b *bench) compare(rounds int, jobs ...*job) error {
	for round := range rounds {
		for _, j := range jobs {
			u, err := b.time(j)
			if err != nil {
				return err
			}
			if round > 0 {
				u = usage{min(u.cpu, j.cpu), min(u.wall, j.wall), min(u.megabytes, j.megabytes)}
			}
			j.usage = u
		}
	}
	return nil
}

func (b *bench) time(j *job) (usage, error) {
	if !j.twice {
		return b.run(j.cores, j.command...)
	}
	other, start := make(chan error), time.Now()
	go func() {
		_, err := b.run(j.cores, j.command...)
		other <- err
	}()
	u, err := b.run(j.cores, j.command...)
	err = errors.Join(err, <-other)
	u.wall = time.Since(start)
	return u, err
}

func (b *bench) encoding(name string, cores int, in string, flags ...string) *job {
	return &job{name: name, cores: cores, command: append([]string{b.binary, "encode", in, in + ".pcap"}, flags...)}
}

func (b *bench) decoding(name string, cores int, in string) *job {
	return &job{name: name, cores: cores, command: []string{b.binary, "decode", in + ".pcap", "-"}}
}

// speed times encode and decode beside their peers.
func (b *bench) speed(clip string) error {
	in, err := b.convert(clip, "clip.y4m", frames)
	if err != nil {
		return err
	}
	stream := b.file("veryfast.264")
	encode, decode := b.encoding("layercast encode", 1, in, "--rates", fiveLayers), b.decoding("layercast decode", 1, in)
	encode2, decode2 := b.encoding("layercast encode", 2, in, "--rates", fiveLayers), b.decoding("layercast decode", 2, in)
	veryfast := &job{name: "x264 veryfast", cores: 1, command: x264("veryfast", 4000, in, stream)}
	ultrafast := &job{name: "x264 ultrafast", cores: 1, command: x264("ultrafast", 4000, in, b.file("ultrafast.264"))}
	ffmpeg := &job{name: "ffmpeg decode", cores: 1, command: []string{"ffmpeg", "-v", "error", "-threads", "1", "-i", stream, "-f", "null", "-"}}
	jobs := []*job{encode, veryfast, ultrafast, decode, ffmpeg, encode2, decode2}
	pair := &job{cores: 1, twice: true, command: []string{b.binary, "encode", in, "-", "--rates", fiveLayers}}
	if err := b.compare(9, append(jobs, pair)...); err != nil {
		return err
	}

	fmt.Println("| Job | Cores | CPU, ms a frame | Frames a CPU second | Frames a second |\n|---|---|---|---|---|")
	for _, j := range jobs {
		fmt.Printf("| %s | %d | %.2f | %.0f | %.0f |\n", j.name, j.cores, perFrame(j.cpu, frames), frames/j.cpu.Seconds(), frames/j.wall.Seconds())
	}
	ratio := func(a, b time.Duration) float64 { return a.Seconds() / b.Seconds() }
	fmt.Printf("\nencode: %.2f times veryfast's speed, %.2f times ultrafast's; %.2f times as fast on two cores\n",
		ratio(veryfast.cpu, encode.cpu), ratio(ultrafast.cpu, encode.cpu), ratio(encode.wall, encode2.wall))
	fmt.Printf("decode: %.2f times FFmpeg's speed; %.2f times as fast on two cores\n",
		ratio(ffmpeg.cpu, decode.cpu), ratio(decode.wall, decode2.wall))
	fmt.Printf("this machine: two separate encoders do %.2f times the work of one\n", 2*ratio(encode.wall, pair.wall))
	return nil
}

func perFrame(d time.Duration, frames int) float64 { return 1000 * d.Seconds() / float64(frames) }

// scale shows how time and memory follow the picture's size and motion.
func (b *bench) scale(clip string) error {
	const (
		n  = frames / 2 // at 2160p that is a file of 1.9 GB
		hd = "scale=1920:1080"
	)
	five := []string{"--rates", fiveLayers}
	fmt.Println("| Picture | Encode, ms a frame | MB | Decode, ms a frame | MB |\n|---|---|---|---|---|")
	for _, c := range []struct {
		name, filters string
		flags         []string
		repeats       int
	}{
		{"360p", "scale=640:360", five, 1},
		{"720p", "scale=1280:720", five, 1},
		{"1080p", hd, five, 1},
		{"2160p", "scale=3840:2160", five, 1},
		{"1080p, default ladder", hd, nil, 1},
		{"1080p, default ladder, still for 40 s", hd + ",loop=-1:1", []string{"--loop", "--duration", "40s"}, 8},
		{"1080p, default ladder, all moving", hd + ",scroll=h=0.002", nil, 1},
	} {
		in, err := b.convert(clip, "clip.y4m", n, c.filters)
		if err != nil {
			return err
		}
		encode, decode := b.encoding("", 1, in, c.flags...), b.decoding("", 1, in)
		if err := b.compare(2, encode, decode); err != nil {
			return err
		}
		fmt.Printf("| %s | %.2f | %d | %.2f | %d |\n", c.name,
			perFrame(encode.cpu, n*c.repeats), encode.megabytes, perFrame(decode.cpu, n*c.repeats), decode.megabytes)
	}
	return nil
}
