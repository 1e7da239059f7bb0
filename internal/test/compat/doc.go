// Package compat has only tests. They hold each release to what earlier ones
// promised: the names in api.txt, and the files in testdata.
//
// What api.txt lists may be added to, and never taken away. After adding a name,
// flag, choice, key, field, route or metric:
//
//	go test ./internal/test/compat -run TestAPI -update
//
// The files of a release that has been published are never touched again. Until
// then, this makes its captures and SDP file afresh, and needs FFmpeg:
//
//	go test ./internal/test/compat -run TestCaptures -regenerate
package compat
