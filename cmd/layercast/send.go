package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/app/send"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/track/codecs"
)

const sourceHelp = `SOURCE is a V4L2 camera such as /dev/video0, a Y4M file, - for Y4M on standard
input, screen, pattern for the built-in scene, or any file or URL that FFmpeg
opens.`

func newSendCommand() *cobra.Command {
	var o send.Options
	var live send.LiveOptions
	cmd := &cobra.Command{
		Use:   "send [SOURCE]",
		Short: "Broadcast a camera, a screen or a video",
		Long: "Broadcast a source until it ends, or until Ctrl-C.\n\n" + sourceHelp + `
The default is the first camera.

SOURCE may also be browser, for a camera or screen from the presenter's page,
or an address at which to wait for an encoder such as OBS: whip,
rtmp://0.0.0.0:1935/KEY or srt://:9000?mode=listener.`,
		Example: `  layercast send --name "Colloquium"
  layercast send --name "Colloquium" --second screen --record talk.pcap
  layercast send --name "Colloquium" --second screen --web :8080
  layercast send browser --second browser --name "Colloquium"
  layercast send talk.mp4 --loop --rates 128k,256k,512k,1M
  layercast send pattern --iface lo`,
		Args: command.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Source = firstOr(args, capture.FirstCamera)
			return send.Run(cmd.Context(), o, live)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	addTalkFlags(f, &o)
	addWebFlags(f, &o.Flags.WebAddr, &o.Flags.WebURL, &o.Flags.TLSCert, &o.Flags.TLSKey, &o.Flags.Rewind)
	f.StringVar(&o.Flags.Presenter, "presenter", "", "run the talk from a web page, on loopback or at `ADDR`; nothing goes out until you say so there")
	f.Lookup("presenter").NoOptDefVal = send.AnyLocalPort
	f.StringVar(&o.Flags.GuestAddr, "guest-addr", "", "`ADDR` of the page's link for guests (default: any port of the interface)")
	f.StringVar(&o.Flags.STUN, "stun", "", "a STUN server's `URL`, for browsers and WHIP from beyond a NAT (default: none)")
	f.BoolVar(&live.Announce, "announce", true, "let list and the viewer find the talk; --announce=false hides it")
	f.StringVar(&live.SDPPath, "sdp", "", "describe the broadcast in an SDP `FILE`")
	addRecordFlag(f, &live.Record.Path, "sent")
	addOverwriteFlag(f, &live.Record.Overwrite)
	addLabelFlag(f, &o.Label)
	addMetricsFlag(f, &live.MetricsAddr)
	addInterfaceFlag(f, &o.Flags.Interface)
	return cmd
}

func newEncodeCommand() *cobra.Command {
	var o send.Options
	cmd := &cobra.Command{
		Use:   "encode SOURCE OUT.pcap",
		Short: "Write what send would send to a capture file",
		Long:  "Write the packets that send would send, as fast as possible. OUT may be -.\n\n" + sourceHelp,
		Example: `  layercast encode talk.y4m talk.pcap --rates 64k,128k,256k
  layercast encode pattern pattern.pcap --duration 10s`,
		Args: command.Arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Source = args[0]
			return send.Encode(cmd.Context(), o, args[1])
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	addTalkFlags(f, &o)
	f.StringVar(&o.Flags.Interface, "iface", "", "`NAME` is ignored, so that send's flags can be used unchanged")
	return cmd
}

// addTalkFlags adds the flags that send and encode share.
func addTalkFlags(f *pflag.FlagSet, o *send.Options) {
	o.Flags, o.Given = config.Default(), f.Changed
	s := &o.Flags
	f.StringVar(&s.Name, "name", "", "`TEXT` shown to viewers")
	f.StringVar(&s.Group, "group", s.Group, "base group, as `ADDR:PORT`, [V6]:PORT or SOURCE@ADDR:PORT")
	f.IntVar(&s.TTL, "ttl", s.TTL, "time to live: `N` of 1 stays on the subnet")
	addCodecFlag(f, &s.Codec)
	f.StringVar(&s.Encoder, "encoder", "", "FFmpeg's H.264 encoder `NAME`, such as h264_nvenc (default: the best that works)")
	f.Var(&s.Rates, "rates", "`LIST` of the levels' rates, such as 64k,128k,256k (default: suits the size)")
	f.Var(&s.MaxRate, "max-rate", "send at most this `RATE` in all, by shedding parity and then top layers (default: no limit)")
	f.StringVar(&o.Config, "config", "", "`PRESET` ("+strings.Join(config.Presets(), ", ")+") or TOML file; flags win over it")
	f.Var(&s.Size, "size", "picture size (default: the source's)")
	f.Var(&s.FrameRate, "fps", "frames a second (default: the source's)")
	f.StringVar(&s.Audio, "audio", "", "`SOUND`: a file, default, pulse:NAME, alsa:NAME or none (default: a file's own, or the microphone)")
	f.StringVar(&s.Second, "second", "", "send another `SOURCE` beside the first, such as screen")
	f.StringVar(&s.SecondConfig, "second-config", "", "`PRESET` or TOML file with its rates, size, fps and policy (default: "+send.ScreenPreset+")")
	f.StringVar(&s.Captions, "captions", "", "an SRT or WebVTT `FILE`, or a pipe or - for lines of text as they come")
	f.StringVar(&s.Link, "link", "", "a web `URL` that viewers can open, for questions or notes")
	f.StringVar((*string)(&s.Mode), "mode", string(s.Mode), "`rlm|nlm`: receivers choose their layers, or routers drop by priority")
	f.BoolVar(&s.ECN, "ecn", false, "let routers mark packets in place of dropping them; only receivers on Linux see the marks")
	f.BoolVar(&s.Loop, "loop", false, "start a file again at its end")
	addDurationFlag(f, &s.Duration)
	addStatsFlag(f, &o.StatsPath)
	addKeyFlag(f, &o.Key)
}

func addCodecFlag(f *pflag.FlagSet, name *string) {
	f.StringVar(name, "codec", codecs.PVH, "`pvh|h264`: the least delay, or a better picture that VLC can play too")
}
