package engine

// Inspector draws evidence about the meters from the samples themselves.
type Inspector struct{}

// NewInspector returns an Inspector that has seen nothing.
func (e *Engine) NewInspector() *Inspector { return &Inspector{} }

// Inspect returns the reports for the next epoch's TelemetryEvidence.
func (*Inspector) Inspect(_ uint32, _ CommandEvidence, _ CommandDecision, _ []int, _ []float64) []Report {
	return nil
}
