"""Cases from MATPOWER, PyPSA and RTS-GMLC data."""
