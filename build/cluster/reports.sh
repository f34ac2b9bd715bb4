# shellcheck shell=bash
# Sourced by the parts of check-cluster.sh.

# Fails unless a report has converged to the objective of the one-process solve.
require_agreement() {
    jq --compact-output '{status, objective, iterations}' "$1"
    jq --exit-status --slurpfile alone alone.json \
        '.status == "converged" and (.objective / $alone[0].objective - 1 | fabs) < 1e-6' "$1" >/dev/null
}
