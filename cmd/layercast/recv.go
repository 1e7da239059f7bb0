package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/app/recv"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/transport"
)

const sessionHelp = `SESSION is a talk's name or a part of it, an SDP file, or the sender's --group:
ADDR:PORT, [V6]:PORT or SOURCE@ADDR:PORT. With none, recv watches
` + transport.DefaultSession + `, or if that is silent, the only talk that is announced.`

func newRecvCommand() *cobra.Command {
	o := recv.Options{Latency: units.Duration(time.Second)}
	cmd := &cobra.Command{
		Use:   "recv [SESSION]",
		Short: "Watch a broadcast",
		Long: "Watch a broadcast in a web page, or write it to a file, until Ctrl-C.\n\n" + sessionHelp +
			"\nA recording, named .pcap or .pcapng, is replayed in real time.",
		Example: `  layercast recv
  layercast recv Colloquium --max-rate 500k --record talk.pcap
  layercast recv talk.pcap
  layercast recv 239.255.7.1:6000 --out talk.mp4
  layercast recv --out - | ffplay -`,
		Args: command.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Talk = firstOr(args, transport.DefaultSession)
			o.AutoSelect = len(args) == 0
			return recv.Run(cmd.Context(), o)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&o.OutPath, "out", "", "write `FILE`.mp4 with sound, or Y4M to any other name or -; the page then needs --view")
	addViewFlag(f, &o.ViewAddr)
	f.IntVar(&o.Layers, "layers", 0, "take exactly `N` layers, and do not adapt")
	f.Var(&o.MaxRate, "max-rate", "never take more than `RATE`, such as 500k, parity included")
	f.Var(&o.Latency, "latency", "the most `TIME` to buffer for jitter and repair")
	f.Var(oneOf(&o.Adapt, recv.Controllers), "adapt", "how to find the link's level")
	f.Var(oneOf(&o.Repair, recv.Repairs), "repair", "how to repair losses; pet needs --relay")
	addDurationFlag(f, &o.Duration)
	addStatsFlag(f, &o.StatsPath)
	addLabelFlag(f, &o.Label)
	addRecordFlag(f, &o.RecordPath, "received")
	addOverwriteFlag(f, &o.Overwrite)
	addKeyFlag(f, &o.Key)
	addMetricsFlag(f, &o.MetricsAddr)
	f.Var(&o.Relay, "relay", "receive through this relay, where there is no multicast")
	addInterfaceFlag(f, &o.Interface)
	return cmd
}

func newDecodeCommand() *cobra.Command {
	var o recv.DecodeOptions
	cmd := &cobra.Command{
		Use:   "decode IN.pcap OUT",
		Short: "Turn a recording or a capture of a broadcast into video",
		Long: `Write the first broadcast in a pcap or pcapng capture as video, with one frame for
every frame of the source. OUT is a movie with sound if it is named .mp4, .mov,
.mkv or .webm, the captions if it is named .vtt, and otherwise Y4M. Either file
may be -.`,
		Example: `  layercast decode talk.pcap talk.mp4
  layercast decode talk.pcap talk.vtt
  layercast decode talk.pcap - --layers 2 | ffplay -`,
		Args: command.Arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.InPath, o.OutPath = args[0], args[1]
			return recv.Decode(cmd.Context(), o)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.IntVar(&o.Layers, "layers", 0, "use only the lowest `N` layers (default: all)")
	f.BoolVar(&o.Second, "second", false, "write the second picture, such as the slides, in place of the first")
	addOverwriteFlag(f, &o.Overwrite)
	addKeyFlag(f, &o.Key)
	return cmd
}
