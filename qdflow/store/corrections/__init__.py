"""The results that earlier versions may have got wrong, told by their points and by what they left in the store."""
