package identity

import (
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/statedir"
)

// RoleSeparator parts a trainee's login from one of its further roles, in an MQTT user such as red-1/detector.
const RoleSeparator = "/"

// WatchTrainees has follow called with the class each time that the files have been looked at, until stop has returned.
func (r *Registry) WatchTrainees(follow func([]statedir.Trainee)) (stop func()) {
	return r.classWatchers.Add(follow)
}

// TeamOf is empty for a client that is no trainee.
func (r *Registry) TeamOf(id Identity) statedir.Team {
	if t := statedir.TraineeNamed(r.credentials.Load().Trainees, id.Name); id.Trainee && t != nil {
		return t.Team
	}
	return ""
}

// asTrainee recognises a trainee's password, for as long as the trainee has the role.
func (r *Registry) asTrainee(login string, role Role, password, address string) (Identity, error) {
	id, err := r.fromSecret(Identity{Name: login, Role: role, Trainee: true}, password, address, func(c *statedir.Credentials) string {
		if t := statedir.TraineeNamed(c.Trainees, login); t != nil && slices.Contains(t.Roles, string(role)) {
			return t.Password
		}
		return ""
	})
	id.shared = false // A class shares loopback, and one trainee's flood must not slow the others.
	return id, err
}

func (r *Registry) traineeFromPassword(user, password, address string) (Identity, error) {
	login, role, chosen := strings.Cut(user, RoleSeparator)
	if t := statedir.TraineeNamed(r.credentials.Load().Trainees, login); !chosen && t != nil && len(t.Roles) > 0 {
		role = t.Roles[0]
	}
	return r.asTrainee(login, Role(role), password, address)
}

// traineeFromToken gives the role that may do most over HTTP. One that may do nothing is still named in its refusal.
func (r *Registry) traineeFromToken(token, address string) (Identity, error) {
	for _, t := range r.credentials.Load().Trainees {
		if !sameSecret(t.Password, token) {
			continue
		}
		for _, role := range []Role{Operator, Monitor, Control, Detector} {
			if id, err := r.asTrainee(t.Login, role, token, address); err == nil {
				return id, nil
			}
		}
	}
	return Identity{}, errWrongSecret
}

// FromOwnPort names a client of a trainee's own port. It proves nothing, since anyone can connect there. So the client
// keeps to the units that its address has on the shared port, and cannot use up the limits of the trainee's password.
func (r *Registry) FromOwnPort(login string, role Role, address string) Identity {
	return Identity{Name: login, Role: role, Units: r.FromPort(role, address).Units, Weak: true, Trainee: true, account: "port " + login}
}
