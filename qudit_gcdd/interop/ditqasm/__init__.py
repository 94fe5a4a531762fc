"""DITQASM 2.0, the text format of MQT Qudits, and the gate set that the two share."""
