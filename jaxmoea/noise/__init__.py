"""What a run does about noise: resampling its members, and keeping calls for its front."""
