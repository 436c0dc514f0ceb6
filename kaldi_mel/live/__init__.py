"""One speaker as they talk: audio in chunks, a stream of utterances, and a bounded memory."""
