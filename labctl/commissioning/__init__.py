"""Commissioning: the guided tests of a real bench. The terminal and the window show the same sequence.

sequence          The steps, in order
dialogue          What the steps need from whoever talks to the operator
under_test        The bench while it is tested: its links, its watchdog and its file
new_bench         The form that writes a bench file
connections       Does each instrument answer?
dummy_cell        Does the compensation act correctly, and how must it be sent?
analog_output     The output on the dummy cell; `output_readings` plays it, and `output_findings` judges it
known_resistors   Readings with resistors in the place of the wires; `ammeters` judges them
findings          What is proven and what is open, kept beside the bench file
support           The bundle of files for a fault report
"""
