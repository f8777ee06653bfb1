"""What is to be measured: models, strengths of noise, and their ids."""
