"""The blade study of Jin's EDWA paper, with NeuralFoil standing in for its CFD.

The paper solves the Navier-Stokes equations for a turbine cascade, and trades pressure loss against
the outflow angle. That solver is not available. NeuralFoil is a learned model of XFoil for one
airfoil in free flow, so this trades drag against lift. It shows the method, not the paper's result.
"""
