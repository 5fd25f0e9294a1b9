"""ADC boards. A chip's calls block, and `task` keeps them off the event loop."""
