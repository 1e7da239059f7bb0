// Package metrics serves a program's latest statistics to Prometheus.
package metrics

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/layercast/layercast/internal/config/hostport"
)

const (
	maxConnections = 16
	timeout        = 10 * time.Second
)

// Server serves the metrics of one kind of statistics.
type Server[Stats any] struct {
	url    string
	server *http.Server
	role   string
	table  func(Stats, *Page)
	latest atomic.Pointer[Stats]
}

// Serve answers at /metrics on addr: HOST:PORT, or a port alone for loopback. At
// each request, table puts the latest statistics on a page, whose metrics are
// named layercast_ROLE_NAME.
func Serve[Stats any](addr, role string, table func(Stats, *Page)) (*Server[Stats], error) {
	listener, err := listen(addr)
	if err != nil {
		return nil, err
	}
	s := &Server[Stats]{url: "http://" + listener.Addr().String() + "/metrics", role: role, table: table}
	s.latest.Store(new(Stats))
	registry := prometheus.NewRegistry()
	registry.MustRegister(s, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	routes.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	s.server = &http.Server{
		Handler: routes, ReadTimeout: timeout, WriteTimeout: timeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	go func() { _ = s.server.Serve(netutil.LimitListener(listener, maxConnections)) }() // until Close
	return s, nil
}

func listen(addr string) (net.Listener, error) {
	local, ok := hostport.ParseLocal(addr)
	if !ok {
		return nil, fmt.Errorf("%q is not an address for metrics: write it like 9464 or 0.0.0.0:9464", addr)
	}
	listener, err := net.Listen("tcp", local.String())
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, fmt.Errorf("cannot serve metrics on %q (%w): choose a free port and an address of this machine", addr, failure.Err)
	}
	return listener, err
}

// URL returns the address of the metrics.
func (s *Server[Stats]) URL() string { return s.url }

// Report replaces the statistics, which must not change afterwards. It never
// blocks, and does nothing on a nil Server.
func (s *Server[Stats]) Report(stats Stats) {
	if s != nil {
		s.latest.Store(&stats)
	}
}

// Close stops serving. It does nothing on a nil Server.
func (s *Server[Stats]) Close() error {
	if s == nil {
		return nil
	}
	return s.server.Close()
}

// Describe implements prometheus.Collector. It describes nothing, since the
// table decides what there is.
func (*Server[Stats]) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (s *Server[Stats]) Collect(out chan<- prometheus.Metric) {
	s.table(*s.latest.Load(), &Page{role: s.role, out: out})
}

// Page takes the samples of one request.
type Page struct {
	role   string
	labels prometheus.Labels
	out    chan<- prometheus.Metric
}

// With returns a page whose samples have a label.
func (p *Page) With(label string, value any) *Page {
	return &Page{role: p.role, labels: prometheus.Labels{label: fmt.Sprint(value)}, out: p.out}
}

// Gauge adds a value that may rise and fall.
func (p *Page) Gauge(name, help string, value float64) {
	p.add(name, help, prometheus.GaugeValue, value)
}

// Flag adds a gauge that is 1 or 0.
func (p *Page) Flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	p.Gauge(name, help, value)
}

// Counter adds a count from the start, as NAME_total.
func (p *Page) Counter(name, help string, value uint64) {
	p.add(name+"_total", help, prometheus.CounterValue, float64(value))
}

func (p *Page) add(name, help string, kind prometheus.ValueType, value float64) {
	description := prometheus.NewDesc(prometheus.BuildFQName("layercast", p.role, name), help, nil, p.labels)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	p.out <- metric
}
