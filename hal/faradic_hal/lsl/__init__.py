"""A Lab Streaming Layer stream as an EMG or IMU source."""
