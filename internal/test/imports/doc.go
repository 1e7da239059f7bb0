// Package imports has only tests. They hold the source tree to its design: which
// package may use which, and where code belongs. They read every file that is
// not a test, for all systems, and compile nothing.
package imports
