"""The Kaldi-style steps, and the Python half of `mel_decode.sh`."""
