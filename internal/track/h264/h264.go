// Package h264 carries pictures as H.264, in RTP as RFC 6184 describes.
package h264

// Codec implements track.PredictiveCodec.
type Codec struct{}
