package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/sazt/sazt/internal/statedir"
)

const (
	// clientTimeout is how long a command such as `sazt status` waits for the gateway's answer, before it exits with 1.
	clientTimeout = 15 * time.Second
	// maxAnswerBytes is the largest answer that such a command takes.
	maxAnswerBytes = 16 << 20
)

// Client talks to a running gateway as its operator.
type Client struct {
	base, token string
	http        *http.Client
}

// Dial finds the gateway that runs in a state directory.
func Dial(stateDir string) (*Client, error) {
	endpoints, err := statedir.ReadEndpoints(stateDir)
	if err != nil {
		return nil, err
	}
	credentials, err := statedir.ReadCredentials(stateDir)
	if err != nil {
		return nil, err
	}
	// The transport has no proxy, which must not see the token.
	return &Client{
		base: "http://" + endpoints.HTTP, token: credentials.OperatorToken,
		http: &http.Client{Timeout: clientTimeout, Transport: &http.Transport{DisableKeepAlives: true}},
	}, nil
}

// As returns a client of the same gateway that shows another token, such as a trainee's password.
func (c *Client) As(token string) *Client { return &Client{base: c.base, token: token, http: c.http} }

// Status returns the live state.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/api/status", nil)
}

// SetOverride returns once the mode is installed.
func (c *Client) SetOverride(ctx context.Context, unit string, r OverrideRequest) (OverrideResult, error) {
	body, err := json.Marshal(r)
	if err != nil {
		return OverrideResult{}, err
	}
	return call[OverrideResult](ctx, c, http.MethodPut, "/api/overrides/"+url.PathEscape(unit), body)
}

// ClearOverride returns once the unit is back under the policy.
func (c *Client) ClearOverride(ctx context.Context, unit string) (OverrideResult, error) {
	return call[OverrideResult](ctx, c, http.MethodDelete, "/api/overrides/"+url.PathEscape(unit), nil)
}

// Switch returns once the breaker's device has answered. The error of an order that was denied, or that failed, is an *Error with a Result.
func (c *Client) Switch(ctx context.Context, unit string, r BreakerRequest) (BreakerResult, error) {
	body, err := json.Marshal(r)
	if err != nil {
		return BreakerResult{}, err
	}
	return call[BreakerResult](ctx, c, http.MethodPost, "/api/breakers/"+url.PathEscape(unit), body)
}

func call[T any](ctx context.Context, c *Client, method, path string, body []byte) (T, error) {
	var answer T
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return answer, fmt.Errorf("the gateway does not answer (%w); if it has stopped, start it with `sazt up`", err)
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes))
	if response.StatusCode != http.StatusOK {
		failure := &Error{Code: response.StatusCode, Message: "the gateway answered " + response.Status}
		_ = decoder.Decode(failure) // The status line stands in for a body that is not ours.
		return answer, failure
	}
	return answer, decoder.Decode(&answer)
}
