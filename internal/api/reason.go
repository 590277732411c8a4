package api

import (
	"net/http"

	"github.com/sazt/sazt/policy"
)

// Reason names a failed request for the audit log.
func (e *Error) Reason() policy.Reason {
	switch e.Code {
	case http.StatusUnauthorized:
		return policy.Unauthenticated
	case http.StatusForbidden, http.StatusMisdirectedRequest:
		return policy.NoAuthority
	case http.StatusNotFound:
		return policy.UnknownUnit
	case http.StatusConflict:
		return policy.HardCondition
	case http.StatusServiceUnavailable:
		return policy.Busy
	}
	return policy.Malformed
}
