package membership

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"
)

func verifyCertificate(mesh peer.ID, s Statement) (*fact, error) {
	f, err := verify(mesh, s)
	if err == nil && f.Kind != kindCertificate {
		return nil, errors.New("the statement is not a certificate")
	}
	return f, err
}

// Certified returns the peer that a certificate of a mesh is for, and its name. It is
// for what was signed long ago, so the certificate's dates do not count.
func Certified(mesh peer.ID, s Statement) (peer.ID, string, error) {
	f, err := verifyCertificate(mesh, s)
	if err != nil {
		return "", "", err
	}
	return f.Subject, f.Name, nil
}

// Certified is like the function, but refuses what a revocation has undone. A member
// whose admin has been revoked stands if it has been certified again by that name.
func (r *Roster) Certified(mesh peer.ID, s Statement) (peer.ID, string, error) {
	v := r.view.Load()
	f, err := verifyCertificate(mesh, s)
	if err != nil {
		return "", "", err
	} else if mesh != v.mesh {
		return "", "", ErrOtherMesh
	}
	if now := v.facts.get(kindCertificate, f.Subject); now == nil || now.Name != f.Name {
		err = v.facts.objection(f)
	}
	return f.Subject, f.Name, err
}
