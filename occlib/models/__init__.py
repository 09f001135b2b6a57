"""What users hold: `Model`, its `Fit`, and one short file a model."""
