"""The proof that the firmware and the reference give the same bits."""
