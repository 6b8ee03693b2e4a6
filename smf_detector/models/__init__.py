"""An import path that released programs use. The models are in `smf_detector.vehicles`."""
