//! Linear matrix inequalities and an SDP solver that keeps their structure.
