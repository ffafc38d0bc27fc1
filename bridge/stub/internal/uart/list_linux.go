package uart

import (
	"os"
	"path/filepath"
	"strings"
)

// List returns the machine's serial ports. It reads sysfs, as the enumerator of
// package serial opens ports to see whether they exist, which resets some boards.
func List() ([]Info, error) {
	devices, err := filepath.Glob("/sys/class/tty/*/device")
	var ports []Info
	for _, device := range devices {
		class := filepath.Dir(device)
		if attribute(class, "type") == "0" { // a UART that the kernel has not found
			continue
		}
		p := Info{Path: "/dev/" + filepath.Base(class)}
		dir, _ := filepath.EvalSymlinks(device) // "" if it has just been unplugged
		for ; len(dir) > 1 && p.USB == ""; dir = filepath.Dir(dir) {
			if vendor := attribute(dir, "idVendor"); vendor != "" {
				p.USB = vendor + ":" + attribute(dir, "idProduct")
				p.Serial, p.Product = attribute(dir, "serial"), attribute(dir, "product")
			}
		}
		ports = append(ports, p)
	}
	return ports, err
}

func attribute(dir, name string) string {
	b, _ := os.ReadFile(filepath.Join(dir, name)) // empty where there is none
	return strings.TrimSpace(string(b))
}
