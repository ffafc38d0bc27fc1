package node

import (
	"cmp"
	"os"
)

// A launch is how a node was last started, so that one that is killed can come
// back as it was.
type launch struct {
	Local       bool     `json:"local,omitempty"`
	Command     []string `json:"command,omitempty"`
	CommandName string   `json:"command_name,omitempty"`
	Dir         string   `json:"dir,omitempty"`
	Shares      []string `json:"shares,omitempty"`
}

func (n *Node) recallLaunch() (err error) {
	if n.opts.Background {
		err = n.setting(settingLaunch, &n.launch)
	} else if len(n.opts.Command) > 0 {
		n.launch = launch{Command: n.opts.Command, CommandName: n.opts.CommandName}
		n.launch.Dir, err = os.Getwd()
	}
	n.launch.Local = n.launch.Local || n.opts.Local
	var given secrets
	given.addProcess(n.launch.Command, nil)
	n.secrets.Add(given...)
	return err
}

func (n *Node) recordLaunch() error {
	// Whoever stops a node means its command to stop being shared.
	n.onClose(func() {
		if err := n.setSetting(settingLaunch, launch{Local: n.launch.Local}); err != nil {
			n.log.Warn("could not record the stop", "error", err)
		}
	})
	return cmp.Or(n.recordName(), n.setSetting(settingLaunch, n.launch))
}
