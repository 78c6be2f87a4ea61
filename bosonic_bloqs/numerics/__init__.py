"""Series and phase factors. Nothing here knows about circuits."""
