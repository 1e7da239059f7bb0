package main

import (
	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/metrics"
)

func addMetricsFlag(cmd *cobra.Command, addr *string) {
	cmd.Flags().StringVar(addr, "metrics", "", "serve Prometheus metrics at `ADDR`, a port on loopback or HOST:PORT")
}

// serveMetrics returns nil, which takes reports all the same, if addr is empty.
func serveMetrics[Stats any](addr, role string, table func(Stats, *metrics.Page)) (*metrics.Server[Stats], error) {
	if addr == "" {
		return nil, nil
	}
	server, err := metrics.Serve(addr, role, table)
	if err == nil {
		terminal.note("Metrics at %s", server.URL())
	}
	return server, err
}
