package main

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

func vouchCommand() *cobra.Command {
	var (
		claim   proof.Authority
		keyFile string
		life    time.Duration
	)
	c := &cobra.Command{
		Use:   "vouch AUTHORITY --peer ID",
		Short: "Sign that a subserver speaks for a DNS name",
		Long: `Print the proof that a peer speaks for an authority. Save it in the file that the
peer's federation.authority_proof names. Its parent must have the public half of
the key in federation.anchors. No node needs to be running.`,
		Example: "  mcpmesh vouch dns:edge01.factory.example.com --peer 12D3KooW... --key ~/.ssh/factory > edge01.jwt",
		Args:    needs("a DNS name"),
	}
	c.Flags().StringVar(&claim.Peer, "peer", "", "the subserver's peer `id`, as mcpmesh id prints it there")
	c.Flags().StringVar(&claim.Segment, "segment", "", "the only `segment` that it may take")
	c.Flags().DurationVar(&life, "ttl", 365*24*time.Hour, "how long the proof counts")
	keyFlag(c, &keyFile)
	return defineData(c, func(e env, args []string) error {
		id, err := peer.Decode(claim.Peer)
		claim.Subject = config.Domain(args[0])
		switch {
		case claim.Subject == "":
			return usagef("%.100q is not a DNS name", args[0])
		case err != nil:
			return usagef("--peer needs the subserver's peer id, as mcpmesh id prints it there")
		case life <= 0:
			return usagef("--ttl must be above zero")
		}
		claim.Peer, claim.Validity = id.String(), proof.ValidFor(life)
		keys := proof.Keyring{Passphrase: askPassphrase}
		defer keys.Close()
		key, err := keys.Find(keyFile, nil)
		if err != nil {
			return err
		}
		token, err := proof.Sign(key, claim)
		if err != nil {
			return err
		}
		return e.print(map[string]any{"proof": token, "expires_at": claim.Expiry()}, func() { fmt.Println(token) })
	})
}
