package server

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/relay/amt"
)

// cookiePeriod is how long one cookie is issued for. It is accepted for as long again.
const cookiePeriod = 30 * time.Second

// cookies makes AMT's Response MACs (RFC 7450, section 5.3.5). Like a SYN cookie, one
// proves that a gateway receives at its address, and the relay need not remember it.
type cookies struct {
	hmac    hash.Hash
	scratch []byte
}

func newCookies() cookies { return cookies{hmac: hmac.New(sha256.New, []byte(rand.Text()))} }

func (c *cookies) issue(gateway netip.AddrPort, nonce uint32, now time.Duration) amt.MAC {
	addr := gateway.Addr().As16()
	period := (now + cookiePeriod) / cookiePeriod // valid looks one period back, even from the start
	b := append(c.scratch[:0], addr[:]...)
	b = binary.BigEndian.AppendUint16(b, gateway.Port())
	b = binary.BigEndian.AppendUint32(b, nonce)
	b = binary.BigEndian.AppendUint64(b, uint64(period))
	c.hmac.Reset()
	c.hmac.Write(b)
	c.scratch = c.hmac.Sum(b[:0])
	return amt.MAC(c.scratch)
}

// valid reports whether a message has a cookie that was lately issued to a gateway.
func (c *cookies) valid(gateway netip.AddrPort, m *amt.Message, now time.Duration) bool {
	issuedAt := func(at time.Duration) bool {
		mac := c.issue(gateway, m.Nonce, at)
		return hmac.Equal(mac[:], m.MAC[:])
	}
	return issuedAt(now) || issuedAt(now-cookiePeriod)
}
