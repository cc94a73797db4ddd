"""All functions of one electron that a well's grid can hold. A basis is a few of them, and the rest lies outside."""
