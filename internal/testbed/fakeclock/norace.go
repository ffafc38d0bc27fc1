//go:build !race

package fakeclock

func oneProcessor() (release func()) { return func() {} }
