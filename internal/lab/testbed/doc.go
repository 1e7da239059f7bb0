// Package testbed builds a trial's network in the Linux kernel: a snooping
// bridge for each switch, a network namespace for each host, and for each link
// a token bucket and two tap devices, between which this process adds loss and
// delay.
//
// The namespaces have no names and no way out. Only this process's threads and
// files hold them, so the kernel removes everything however the process ends.
package testbed
