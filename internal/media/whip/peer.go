package whip

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"

	"github.com/layercast/layercast/internal/media/ingest"
)

// keepaliveInterval is that of ICE's consent checks.
const keepaliveInterval = 2 * time.Second

func checkSTUN(server string) error {
	if server == "" {
		return nil
	}
	if _, err := stun.ParseURI(server); err != nil || !strings.HasPrefix(server, "stun") {
		return fmt.Errorf("%q is not a STUN server: write it like stun:HOST:3478", server)
	}
	return nil
}

// newPeer returns a connection that receives the codecs which every WebRTC sender
// has (RFC 7742 and RFC 7874).
func newPeer(stunServer string) (*webrtc.PeerConnection, error) {
	media, interceptors := new(webrtc.MediaEngine), new(interceptor.Registry)
	if err := registerCodecs(media); err != nil {
		return nil, err
	}
	// These ask for lost packets again, and give the feedback by which a browser finds its rate.
	if err := webrtc.RegisterDefaultInterceptors(media, interceptors); err != nil {
		return nil, err
	}
	settings := webrtc.SettingEngine{LoggerFactory: &logging.DefaultLoggerFactory{Writer: io.Discard}}
	settings.SetLite(stunServer == "")
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	settings.SetICETimeouts(ingest.MaxSilence, ingest.MaxSilence, keepaliveInterval)
	var config webrtc.Configuration
	if stunServer != "" {
		config.ICEServers = []webrtc.ICEServer{{URLs: []string{stunServer}}}
	}
	api := webrtc.NewAPI(webrtc.WithMediaEngine(media), webrtc.WithInterceptorRegistry(interceptors), webrtc.WithSettingEngine(settings))
	return api.NewPeerConnection(config)
}

func registerCodecs(media *webrtc.MediaEngine) error {
	const videoClock, soundClock, firstDynamicType = 90_000, 48_000, 96
	offered := []webrtc.RTPCodecCapability{
		{MimeType: webrtc.MimeTypeOpus, ClockRate: soundClock, Channels: 2},
		{MimeType: webrtc.MimeTypeVP8, ClockRate: videoClock},
	}
	for _, profile := range []string{"42e01f", "42001f", "4d001f", "64001f"} { // constrained baseline to high
		offered = append(offered, webrtc.RTPCodecCapability{
			MimeType: webrtc.MimeTypeH264, ClockRate: videoClock,
			SDPFmtpLine: "level-asymmetry-allowed=1;packetization-mode=1;profile-level-id=" + profile,
		})
	}
	for i, c := range offered {
		kind := webrtc.RTPCodecTypeVideo
		if c.MimeType == webrtc.MimeTypeOpus {
			kind = webrtc.RTPCodecTypeAudio
		}
		if err := media.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: c, PayloadType: webrtc.PayloadType(firstDynamicType + i)}, kind); err != nil {
			return err
		}
	}
	return nil
}
